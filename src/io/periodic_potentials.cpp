// VASP's LOCPOT and XCrySDen's XSF. Both are in Angstrom, with the first axis varying fastest.
#include <fmt/format.h>

#include "dft/atoms/elements.hpp"
#include "io/atoms/structure_formats.hpp"
#include "io/grid_files.hpp"
#include "io/word_reader.hpp"

namespace rholet::detail {
namespace {

constexpr double electronvolts_in_a_hartree = 27.211386245988;  // CODATA 2018

using Axes = std::array<Frame::Vector, 3>;

/// Reads `listed` values along each axis, of which the first `listed - repeated` make up the periodic grid.
PotentialFile read_periodic_grid(WordReader& reader, const Axes& axes, const std::array<Index, 3>& listed,
                                 Index repeated, double unit) {
  const auto dot = [&axes](int a, int b) {
    return axes[a][0] * axes[b][0] + axes[a][1] * axes[b][1] + axes[a][2] * axes[b][2];
  };
  GridProblem problem;
  Frame frame;
  for (int a = 0; a < 3; ++a) {
    if (const int b = (a + 1) % 3; !(std::abs(dot(a, b)) < 1e-4 * std::sqrt(dot(a, a) * dot(b, b))))
      reader.text().fail(fmt::format(
          "axes {} and {} of the cell are not orthogonal; resample the potential on an orthogonal grid", a + 1, b + 1));
    problem.grid.points.push_back(listed[a] - repeated);
    problem.grid.lengths.push_back(bohr_per_angstrom * std::sqrt(dot(a, a)));
    for (int k = 0; k < 3; ++k) frame.steps[a][k] = bohr_per_angstrom * axes[a][k] / as_real(problem.grid.points[a]);
  }
  reader.expect(as_real(listed[0]) * as_real(listed[1]) * as_real(listed[2]));
  const std::vector<Index>& points = problem.grid.points;
  problem.potential.resize(points[0] * points[1] * points[2]);
  for (Index k = 0; k < listed[0] * listed[1] * listed[2]; ++k) {
    const double value = unit * reader.real();
    const Index x = k % listed[0];
    const Index y = k / listed[0] % listed[1];
    const Index z = k / listed[0] / listed[1];
    if (x < points[0] && y < points[1] && z < points[2]) problem.potential[(x * points[1] + y) * points[2] + z] = value;
  }
  return {std::move(problem), std::move(frame)};
}

std::array<Index, 3> read_counts(WordReader& reader, Index least) {
  const auto count = [&] { return reader.integer("the number of points", least, max_size); };
  return {count(), count(), count()};
}

}  // namespace

PotentialFile parse_locpot(const Input& text) {
  std::string_view header = text.bytes();
  const Axes axes = take_vasp_cell(text, header).vectors;
  WordReader reader(text, "VASP");
  while (reader.rest().size() > header.size()) reader.line();
  // The atoms end at the first line of three integers after the one that names their coordinates.
  for (std::string word; word != "direct" && word != "cartesian";) word = lower_case(reader.word());
  const auto has_counts = [](std::string_view line) {
    return words_of(line).size() == 3 && line.find_first_not_of(" \t0123456789") == std::string_view::npos;
  };
  for (std::string_view rest = reader.rest(); !rest.empty() && !has_counts(take_line(rest));) reader.line();
  return read_periodic_grid(reader, axes, read_counts(reader, 1), 0, 1 / electronvolts_in_a_hartree);
}

bool is_xsf(const Input& text) { return text.bytes().find("BEGIN_BLOCK_DATAGRID") != std::string_view::npos; }

/// The grid is a general one, which repeats its first planes at the far faces.
PotentialFile parse_xsf(const Input& text) {
  WordReader reader(text, "the format XSF");
  for (std::string_view word; !word.starts_with("BEGIN_DATAGRID_3D") && !word.starts_with("DATAGRID_3D");) {
    if (reader.is_at_end()) text.fail("this XSF file has no grid in three dimensions");
    word = reader.word();
  }
  reader.line();
  const std::array<Index, 3> listed = read_counts(reader, 2);
  const Frame::Vector origin = reader.vector();
  const Axes axes = {reader.vector(), reader.vector(), reader.vector()};
  PotentialFile file = read_periodic_grid(reader, axes, listed, 1, 1);
  if (const std::string_view end = reader.word(); !end.starts_with("END_DATAGRID"))
    text.fail_at(end, "the grid of this XSF file has more values than it declares");
  for (int k = 0; file.frame && k < 3; ++k) file.frame->origin[k] = bohr_per_angstrom * origin[k];
  return file;
}

}  // namespace rholet::detail
