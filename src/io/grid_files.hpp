// Potentials in, densities out.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "base/core/row_share.hpp"
#include "base/files/input.hpp"
#include "base/files/output.hpp"
#include "rholet/atoms/atoms.hpp"

namespace rholet::detail {

/// Where a grid lies in space, and the atoms on it, in Bohr: what a cube file keeps besides its values.
struct Frame {
  using Vector = std::array<double, 3>;
  struct Atom {
    Index number = 0;
    double charge = 0;
    Vector position{};
  };

  Vector origin{};  // of the first sample
  std::array<Vector, 3> steps{};
  std::vector<Atom> atoms;

  /// Samples at cell centres, in a box that starts at zero.
  static Frame of(const Grid& grid);
};

/// Which pseudopotentials a saved potential was made with.
struct PseudopotentialSource {
  std::optional<Functional> functional;  // version 0.2 did not record it, and its built-in table was another
  bool is_built_in = false;
};

struct PotentialFile {
  GridProblem problem;                               // without lengths if the file has none
  std::optional<Frame> frame;                        // if the file places its samples
  RowShare rows = {};                                // of the points that `problem` has the potential for
  std::optional<PseudopotentialSource> source = {};  // if Rholet saved it
};

/// Tells the format, and settles the lengths between the file and the caller.
PotentialFile parse_potential(Input input, const std::vector<double>& lengths);

/// The member's slab of the potential, or the whole of one that is too small to share. Each member reads its own part
/// of a .npy file. The first reads any other, deals it out, and alone gets its frame. It is collective.
PotentialFile read_potential_slab(const std::filesystem::path& path, const std::vector<double>& lengths,
                                  const Team& team);

/// One column (V), one row, or two columns (x, V). Whether a length was given helps to tell what a comma means.
PotentialFile parse_potential_table(const Input& text, bool has_length);

PotentialFile parse_locpot(const Input& text);
bool is_xsf(const Input& text);
PotentialFile parse_xsf(const Input& text);
bool is_cube(const Input& text);
enum class CubeAxes { orthogonal, any };
PotentialFile parse_cube(const Input& text, CubeAxes axes = CubeAxes::orthogonal);
/// Reading it gives the same order, boundary and source.
void write_potential_cube(OutputFile& file, const GridProblem& problem, const Frame& frame,
                          const PseudopotentialSource& source);
void write_cube_header(OutputFile& file, const Grid& grid, const Frame& frame,
                       std::string_view title = "Density from Rholet");
/// The values from point `first` on.
void write_cube_values(OutputFile& file, const Grid& grid, Index first, std::span<const double> values);

/// Throws InputError unless the name's extension is one that write_density() has for such a problem.
void check_density_name(const std::filesystem::path& path, bool on_grid);
/// `grid` is null for a matrix problem. If a team shares the `rows`, `file` is null on all members but the first.
void write_density(OutputFile* file, const std::filesystem::path& path, const Grid* grid,
                   const std::optional<Frame>& frame, std::span<const double> density, const RowShare& rows = {});

}  // namespace rholet::detail
