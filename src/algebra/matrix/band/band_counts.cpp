#include "algebra/matrix/band/band_counts.hpp"

#include <algorithm>
#include <array>

#include "base/core/threads.hpp"
#include "base/kernels/vectorised.hpp"

namespace rholet::detail {
namespace {

constexpr int lanes = 4;

/// The pivots of a narrow band wait on one another, so the idle lanes of a register factorise it at other levels.
/// This is inertia_at() in each lane.
template <Index b>
RHOLET_VECTORISED void count_in_lanes(const BandPencil<double>& pencil, const double* levels, Index* counts,
                                      Band<double>* rests) {
  constexpr Index stride = 64;
  const Index n = pencil.size();
  const Index pivots = rests != nullptr ? n - b : n;
  const Quad level = {levels[0], levels[1], levels[2], levels[3]};
  const Quad zero = {};
  std::array<Quad, (b + 1) * (stride + b)> window{};
  Quad below = {};
  for (Index first = 0, loaded = 0; first < pivots; first += stride) {
    for (; loaded < std::min(n, first + stride + b); ++loaded) {
      Quad* column = &window[(loaded - first) * (b + 1)];
      for (Index k = 0; k <= b; ++k) column[k] = zero + pencil.hamiltonian(k, loaded);
      column[0] -= level;
    }
    const Index done = std::min(stride, pivots - first);
    for (Index j = 0; j < done; ++j) {
      Quad* column = &window[j * (b + 1)];
      Quad least = zero + 1e-130;
      for (Index k = 1; k <= b; ++k) {
        const Quad size = column[k] < 0 ? -column[k] : column[k];
        least = size > least ? size : least;
      }
      least *= epsilon;
      const Quad pivot =
          column[0] > 0 ? (column[0] < least ? least : column[0]) : (column[0] > -least ? -least : column[0]);
      below += pivot < 0 ? zero + 1 : zero;
      const Quad reciprocal = 1 / pivot;
      Quad* following = column + b + 1;
      for (Index c = 1; c <= b; ++c, following += b + 1) {
        Quad factor = column[c] * reciprocal;
        factor = (factor < 0 ? -factor : factor) < 1e-140 ? zero : factor;  // no subnormal numbers
        for (Index r = c; r <= b; ++r) following[r - c] -= column[r] * factor;
      }
    }
    std::copy_n(&window[done * (b + 1)], b * (b + 1), window.begin());
  }
  for (int lane = 0; lane < lanes; ++lane) counts[lane] = static_cast<Index>(below[lane]);
  for (int lane = 0; rests != nullptr && lane < lanes; ++lane) {
    rests[lane].resize(b + 1, b);
    for (Index k = 0; k < rests[lane].size(); ++k) rests[lane](k) = window[k][lane];
  }
}

/// By bandwidth: those of the stencils, cut or folded.
template <Index b>
void count_lanes(const BandPencil<double>& pencil, const double* levels, Index* counts, Band<double>* rests) {
  vectorised([&] { count_in_lanes<b>(pencil, levels, counts, rests); });
}

constexpr std::array<void (*)(const BandPencil<double>&, const double*, Index*, Band<double>*), 9> lane_counters = {
    nullptr, count_lanes<1>, count_lanes<2>, count_lanes<3>, count_lanes<4>,
    nullptr, count_lanes<6>, nullptr,        count_lanes<8>};

}  // namespace

template <class Scalar>
int levels_at_once(const BandPencil<Scalar>& pencil) {
  const bool narrow = pencil.bandwidth() < std::ssize(lane_counters) && lane_counters[pencil.bandwidth()] != nullptr;
  return narrow && !is_complex<Scalar> && !pencil.has_overlap() ? lanes : 1;
}

template <class Scalar>
std::vector<Index> counts_below(const BandPencil<Scalar>& pencil, const std::vector<double>& levels,
                                Band<Scalar>* rests) {
  const Index each = levels_at_once(pencil);
  const Index groups = divide_up(std::ssize(levels), each);
  std::vector<double> padded = levels;
  padded.resize(groups * each);
  std::vector<Index> counts(padded.size());
  std::vector<Band<Scalar>> padded_rests(rests != nullptr ? padded.size() : 0);
  const auto count_group = [&](Index group) {
    Band<Scalar>* own_rests = rests != nullptr ? &padded_rests[group * each] : nullptr;
    if constexpr (!is_complex<Scalar>) {
      if (each == lanes)
        return lane_counters[pencil.bandwidth()](pencil, &padded[group * lanes], &counts[group * lanes], own_rests);
    }
    counts[group] = inertia_at(pencil, padded[group], own_rests).below;
  };
  parallel_for(groups, count_group, pencil.size() < 2000 ? groups : 1);
  counts.resize(levels.size());
  if (rests != nullptr) std::copy_n(padded_rests.begin(), levels.size(), rests);
  return counts;
}

template int levels_at_once(const BandPencil<double>&);
template int levels_at_once(const BandPencil<Complex>&);
template std::vector<Index> counts_below(const BandPencil<double>&, const std::vector<double>&, Band<double>*);
template std::vector<Index> counts_below(const BandPencil<Complex>&, const std::vector<double>&, Band<Complex>*);

}  // namespace rholet::detail
