// What a host has told its handle. Its numbers count from 1.
#pragma once

#include <optional>
#include <vector>

#include "algebra/eigen/gap.hpp"

namespace rholet::detail {

enum class ElsiFormat { block_cyclic, consecutive_columns, cyclic_columns, coordinates };
enum class ElsiSolver { omm = 2, pexsi = 3, ntpoly = 6 };

/// Where the host's entries lie.
struct HostLayout {
  ElsiFormat format = ElsiFormat::block_cyclic;
  Index size = 0;
  Index block = 0;  // of the cyclic columns
  std::optional<int> blacs_context = {};
  Index blacs_block = 0;
  std::vector<int> rows = {}, columns = {};  // `columns` for coordinates, and `column_starts` otherwise
  std::vector<Index> column_starts = {1};
  double zero = 1e-15;  // a dense matrix has no entries up to this size
};

struct ElsiSettings {
  ElsiSolver solver = ElsiSolver::ntpoly;
  HostLayout layout = {};
  double electrons = 0;
  std::optional<int> group = {}, world = {};  // Fortran's communicators
  int spins = 1, spin = 1, kpoints = 1, kpoint = 1;
  double kpoint_weight = 1;
  std::optional<double> degeneracy = {};
  bool has_unit_overlap = false;
  double tolerance = 1e-6;
  double pexsi_temperature = 2e-3;  // ELSI's default, like those of the broadening
  int scheme = 0, order = 1;
  std::optional<double> width = {};

  [[nodiscard]] double state_weight(int spin_count) const { return degeneracy.value_or(2.0 / spin_count); }
  /// The host's broadening, for `count` electrons. Throws InputError for a scheme that is not served.
  [[nodiscard]] Target broadening(double count) const;
};

}  // namespace rholet::detail
