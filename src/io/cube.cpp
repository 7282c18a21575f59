// Gaussian cube files.
#include <fmt/ranges.h>

#include <algorithm>

#include "base/core/dense.hpp"
#include "base/core/names.hpp"
#include "dft/atoms/elements.hpp"
#include "io/grid_files.hpp"

namespace rholet::detail {
namespace {

/// The title of a saved potential goes on with its order, its boundary, and "for pbe with built-in pseudopotentials" or
/// the like.
constexpr std::string_view potential_title = "Potential from Rholet, with order and boundary";

/// The next word, or its first number if fields of fixed width touch, as in -1.5E+00-2.5E+00. A cube's numbers have a
/// decimal point, which tells the next one from a Fortran exponent without its E (3.1-114).
std::string_view take_field(std::string_view& text) {
  const char* const end = text.data() + text.size();
  std::string_view rest = text;
  const std::string_view word = take_word(rest).substr(0, 64);
  std::size_t length = rest.data() - word.data();
  for (std::size_t point = word.find('.'), seen = 0; point != std::string_view::npos;
       point = word.find('.', point + 1), ++seen) {
    const std::size_t sign = point > 0 ? word.find_last_not_of("0123456789", point - 1) : std::string_view::npos;
    if (sign == 0 || sign == std::string_view::npos || (word[sign] != '-' && word[sign] != '+')) continue;
    const bool of_exponent = std::string_view("EeDd").find(word[sign - 1]) != std::string_view::npos;
    if (of_exponent && (seen == 0 || point < sign + 4)) continue;
    length = of_exponent ? point - 1 : sign;
    break;
  }
  text = {word.data() + length, end};
  return {word.data(), length};
}

Frame::Vector take_vector(const Input& text, std::string_view& line) {
  return {text.real(take_field(line)), text.real(take_field(line)), text.real(take_field(line))};
}

double dot(const Frame::Vector& a, const Frame::Vector& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

void to_bohr(Frame::Vector& vector, bool in_angstrom) {
  for (double& x : vector) x *= in_angstrom ? bohr_per_angstrom : 1;
}

/// Returns whether the file is in Angstrom, which a negative count of points says.
bool read_axes(const Input& text, std::string_view& rest, CubeAxes axes, Grid& grid, Frame& frame) {
  bool in_angstrom = false;
  for (std::size_t a = 0; a < 3; ++a) {
    const std::string_view line = take_line(rest);
    std::string_view words = line;
    const Index count = text.integer(take_field(words), "the number of points");
    if (count == 0 || count > max_size || count < -max_size)
      text.fail_at(line, fmt::format("an axis has {} points; it needs from 1 to {}", count, max_size));
    if (a > 0 && count < 0 && !in_angstrom)
      text.fail_at(line, "this axis is in Angstrom and the first in Bohr; the units must agree");
    in_angstrom = in_angstrom || count < 0;
    frame.steps[a] = take_vector(text, words);
    to_bohr(frame.steps[a], in_angstrom);
    const double step = std::sqrt(dot(frame.steps[a], frame.steps[a]));
    if (!(step > 0)) text.fail_at(line, "the step along this axis is zero");
    for (std::size_t other = 0; other < a && axes == CubeAxes::orthogonal; ++other) {
      if (std::abs(dot(frame.steps[a], frame.steps[other])) >
          1e-4 * step * std::sqrt(dot(frame.steps[other], frame.steps[other]))) {
        text.fail_at(line,
                     fmt::format("axes {} and {} are not orthogonal; resample the potential on an orthogonal grid",
                                 other + 1, a + 1));
      }
    }
    grid.points.push_back(std::abs(count));
    grid.lengths.push_back(step * as_real(std::abs(count)));
  }
  return in_angstrom;
}

}  // namespace

/// By its name, or by four lines of four numbers after the two titles, which no table of a potential has.
bool is_cube(const Input& text) {
  if (const std::string extension = format_extension(text.name()); extension == ".cube" || extension == ".cub")
    return true;
  std::string_view rest = text.bytes();
  for (int line = 0; line < 6; ++line) {
    std::vector<std::string_view> words;
    for (std::string_view start = take_line(rest).substr(0, 200), word; !(word = take_field(start)).empty();)
      words.push_back(word);
    const bool numeric = std::ranges::all_of(words, [](std::string_view word) { return parse_real(word).has_value(); });
    if (line >= 2 && (words.size() < 4 || words.size() > 5 || !numeric || words[0].find('.') != std::string_view::npos))
      return false;
  }
  return true;
}

PotentialFile parse_cube(const Input& text, CubeAxes axes) {
  std::string_view rest = text.bytes();
  const std::string_view title = take_line(rest);
  take_line(rest);
  std::string_view line = take_line(rest);
  const Index atoms = text.integer(take_field(line), "the number of atoms");
  Frame frame{take_vector(text, line), {}, {}};
  const auto require_one_field = [&](std::string_view word) {
    if (text.integer(word, "the number of fields") != 1)
      text.fail_at(word, "the file holds several fields; a potential needs exactly one");
  };
  if (const auto fields = take_word(line); !fields.empty()) require_one_field(fields);
  GridProblem problem;
  std::optional<PseudopotentialSource> source;
  if (title.starts_with(potential_title)) {
    std::string_view settings = title.substr(potential_title.size());
    problem.order = static_cast<int>(std::clamp<Index>(text.integer(take_word(settings), "the order"), 0, max_size));
    problem.grid.boundary = boundary_from_name(take_word(settings));
    const auto words = words_of(settings);
    source = words.size() < 4 ? PseudopotentialSource()
                              : PseudopotentialSource{from_name("the functional", words[1], Functional::pbe),
                                                      words[3] == "built-in"};
  }
  const bool in_angstrom = read_axes(text, rest, axes, problem.grid, frame);
  to_bohr(frame.origin, in_angstrom);
  while (as_real(frame.atoms.size()) < std::abs(as_real(atoms))) {
    line = take_line(rest);
    frame.atoms.push_back(
        {text.integer(take_word(line), "an atomic number"), text.real(take_field(line)), take_vector(text, line)});
    to_bohr(frame.atoms.back().position, in_angstrom);
  }
  if (atoms < 0) {  // a list of orbitals follows
    require_one_field(take_word(rest));
    take_word(rest);
  }
  for (std::string_view word; !(word = take_field(rest)).empty();) problem.potential.push_back(text.real(word));
  const auto& points = problem.grid.points;
  if (as_real(points[0]) * as_real(points[1]) * as_real(points[2]) != as_real(problem.potential.size())) {
    text.fail(fmt::format("the grid has {} points, but the file has {} entries", fmt::join(points, " x "),
                          problem.potential.size()));
  }
  return {std::move(problem), std::move(frame), {}, source};
}

void write_cube_header(OutputFile& file, const Grid& grid, const Frame& frame, std::string_view title) {
  std::vector<Index> points = grid.points;
  points.resize(3, 1);
  file.write(fmt::format("{}\nOUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z\n", title));
  file.write(fmt::format("{:5} {:17.12f}\n", frame.atoms.size(), fmt::join(frame.origin, " ")));
  for (std::size_t a = 0; a < 3; ++a)
    file.write(fmt::format("{:5} {:17.12f}\n", points[a], fmt::join(frame.steps[a], " ")));
  for (const Frame::Atom& atom : frame.atoms)
    file.write(fmt::format("{:5} {:11.6f} {:17.12f}\n", atom.number, atom.charge, fmt::join(atom.position, " ")));
}

void write_cube_values(OutputFile& file, const Grid& grid, Index first, std::span<const double> values) {
  const Index length = grid.points.size() == 3 ? grid.points[2] : 1;
  for (Index i = 0; i < std::ssize(values); ++i) {
    const Index along = (first + i) % length + 1;
    file.write(fmt::format(" {: .14E}{}", values[i], along % 6 == 0 || along == length ? "\n" : ""));
  }
}

void write_potential_cube(OutputFile& file, const GridProblem& problem, const Frame& frame,
                          const PseudopotentialSource& source) {
  const bool is_periodic = problem.grid.boundary == Boundary::periodic;
  write_cube_header(
      file, problem.grid, frame,
      fmt::format("{} {} {} for {} with {} pseudopotentials", potential_title, problem.order,
                  is_periodic ? "periodic" : "dirichlet", name(source.functional.value_or(Functional::lda)),
                  source.is_built_in ? "built-in" : "given"));
  write_cube_values(file, problem.grid, 0, problem.potential);
}

}  // namespace rholet::detail
