#include "io/grid_files.hpp"

#include <fmt/ranges.h>

#include "algebra/problem/slabs.hpp"
#include "base/core/thread_settings.hpp"
#include "base/files/npy.hpp"
#include "io/atoms/structure_formats.hpp"
#include "rholet/io/files.hpp"

namespace rholet {
namespace detail {
namespace {

PotentialFile potential_from_npy(const Input& input, NpyArray array) {
  if (!array.imaginary.empty()) input.fail("the array is complex; a potential must be real");
  if (array.shape.empty() || array.shape.size() > 3)
    input.fail(fmt::format("the array has {} axes; a potential must have 1 to 3", array.shape.size()));
  return {{{std::move(array.shape), {}}, std::move(array.real)}, {}};
}

void settle_lengths(const Input& input, Grid& grid, std::vector<double> given) {
  if (given.size() == 1) given.resize(grid.points.size(), given[0]);
  if (given.empty() && grid.lengths.empty())
    input.fail("the file does not carry the length of its grid; give the length");
  if (given.empty()) return;
  if (given.size() != grid.points.size())
    input.fail(fmt::format("the potential has {} axes, but {} lengths were given", grid.points.size(), given.size()));
  for (std::size_t a = 0; a < grid.lengths.size(); ++a) {
    // Printed positions are rounded, so a given length may refine the file's, but by far less than one cell.
    if (!(std::abs(given[a] / grid.lengths[a] - 1) < std::min(1e-3, 0.25 / as_real(grid.points[a])))) {
      input.fail(
          fmt::format("the file's own length is {:.8g} (points times spacing), but {} was given; leave out the length",
                      grid.lengths[a], given[a]));
    }
  }
  grid.lengths = std::move(given);
}

/// Gives every member the first one's grid and its own slab. The potential stays whole if the grid is too small.
void deal_slabs(PotentialFile& file, const Team& team) {
  const auto from_first = [&team]<class Value>(const std::vector<Value>& values) {
    return team.exchange(std::vector(team.size, values));
  };
  Grid& grid = file.problem.grid;
  grid = {from_first(grid.points), from_first(grid.lengths), from_first(std::vector{grid.boundary})[0]};
  file.problem.order = from_first(std::vector{file.problem.order})[0];
  file.rows = cut_into_slabs(grid, team);
  std::vector<double>& potential = file.problem.potential;
  std::vector<std::vector<double>> outgoing(team.size);
  for (int rank = 0; team.rank == 0 && rank < team.size; ++rank) {
    const int part = file.rows.is_whole() ? 0 : rank;
    outgoing[rank].assign(potential.begin() + file.rows.start(part), potential.begin() + file.rows.start(part + 1));
  }
  potential = team.exchange(std::move(outgoing));
}

void write_density_table(OutputFile& file, const Grid* grid, const Frame& frame, Index first,
                         std::span<const double> density) {
  const std::size_t axes = grid != nullptr ? grid->points.size() : 0;
  if (first == 0 && !density.empty())
    file.write(std::string(axes == 0 ? "index," : std::string_view("x,y,z,").substr(0, 2 * axes)) + "density\n");
  for (Index i = 0; i < std::ssize(density); ++i) {
    Frame::Vector position = frame.origin;
    for (Index a = static_cast<Index>(axes) - 1, rest = first + i; a >= 0; rest /= grid->points[a--]) {
      for (int k = 0; k < 3; ++k) position[k] += as_real(rest % grid->points[a]) * frame.steps[a][k];
    }
    file.write(axes == 0 ? fmt::format("{},{}\n", first + i + 1, density[i])
                         : fmt::format("{},{}\n", fmt::join(std::span(position).first(axes), ","), density[i]));
  }
}

}  // namespace

Frame Frame::of(const Grid& grid) {
  Frame frame;
  for (std::size_t a = 0; a < 3; ++a) {
    frame.steps[a][a] = a < grid.points.size() ? grid.lengths[a] / as_real(grid.points[a]) : 1;
    frame.origin[a] = frame.steps[a][a] / 2;
  }
  return frame;
}

PotentialFile parse_potential(Input input, const std::vector<double>& lengths) {
  PotentialFile file;
  if (is_npy(input)) {
    file = potential_from_npy(input, parse_npy(input));
  } else {
    input.decode_text();
    if (input.bytes().find('\0') != std::string_view::npos)
      input.fail("the file is binary, and not .npy; a potential must be text, .npy or a cube file");
    file = is_xsf(input)      ? parse_xsf(input)
           : is_poscar(input) ? parse_locpot(input)
           : is_cube(input)   ? parse_cube(input)
                              : parse_potential_table(input, !lengths.empty());
  }
  settle_lengths(input, file.problem.grid, lengths);
  checked_size(file.problem.grid);
  return file;
}

PotentialFile read_potential_slab(const std::filesystem::path& path, const std::vector<double>& lengths,
                                  const Team& team) {
  if (!FileParts::are_worthwhile(path, team)) return parse_potential(Input(path), lengths);
  FileParts parts(path);
  const Input head = parts.head();
  Grid grid{is_npy(head) ? shape_for_parts(head) : std::vector<Index>(), {}};
  PotentialFile file;
  if (grid.points.empty() || grid.points.size() > 3) {
    if (team.rank == 0) file = parse_potential(Input(path), lengths);
    deal_slabs(file, team);
    return file;
  }
  settle_lengths(head, grid, lengths);
  const RowShare rows = cut_into_slabs(grid, team);
  const Index area = rows.size() / grid.points[0];
  file = potential_from_npy(head, read_npy_planes(parts, rows.first() / area, rows.own() / area));
  std::tie(file.problem.grid, file.rows) = std::tie(grid, rows);
  return file;
}

void check_density_name(const std::filesystem::path& path, bool on_grid) {
  const std::string extension = format_extension(path);
  if (extension == ".npy" || extension == ".csv" || (extension == ".cube" && on_grid)) return;
  throw InputError(fmt::format("{}: the density's file name must end in {}", path.string(),
                               on_grid ? ".npy, .csv or .cube" : ".npy or .csv (a cube file needs a grid)"));
}

void write_density(OutputFile* file, const std::filesystem::path& path, const Grid* grid,
                   const std::optional<Frame>& frame, std::span<const double> density, const RowShare& rows) {
  check_density_name(path, grid != nullptr);
  if (file == nullptr && rows.is_whole()) return;
  const Frame place = frame.value_or(grid != nullptr ? Frame::of(*grid) : Frame{});
  const bool is_array = format_extension(path) == ".npy";
  const bool is_cube = grid != nullptr && format_extension(path) == ".cube";
  const Index size = rows.is_whole() ? std::ssize(density) : rows.size();
  if (file != nullptr && is_array)
    file->write(npy_header(npy_type<double>, grid != nullptr ? grid->points : std::vector{size}));
  if (file != nullptr && is_cube) write_cube_header(*file, *grid, place);
  rows.stream_to_first(density, [&](Index first, std::span<const double> values) {
    if (is_array) {
      file->write({reinterpret_cast<const char*>(values.data()), values.size_bytes()});
    } else if (is_cube) {
      write_cube_values(*file, *grid, first, values);
    } else {
      write_density_table(*file, grid, place, first, values);
    }
  });
}

}  // namespace detail

GridProblem read_potential(const std::filesystem::path& path, const std::vector<double>& lengths) {
  const detail::ScopedSettings no_traps({detail::default_floating_point()});
  return detail::parse_potential(detail::Input(path), lengths).problem;
}

}  // namespace rholet
