#include "dft/waves/wave_basis.hpp"

#include <span>

#include "base/kernels/vectorised.hpp"

namespace rholet::detail::dft {

namespace {

/// Returns x . M x, and replaces x by M x if `Applies`.
template <bool Applies, class Real>
RHOLET_VECTORISED double precondition_parts(Real* x, const Real* kinetic, Real offset, Index count) {
  Real sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index i = 0; i < count; ++i) {
    const Real image = x[i] / std::sqrt(kinetic[i] * (kinetic[i] + offset / 2) + offset * offset);
    sum += image * x[i];
    if constexpr (Applies) x[i] = image;
  }
  return sum;
}

template <bool Applies>
RealVector precondition_columns(const WaveBlock& block, const WaveBlock& kinetic, const RealVector& offsets) {
  RealVector squares(block.count());
  with_real(block.layout(), [&]<class Real>(Real) {
    parallel_for(block.count(), [&](Index j) {
      squares[j] = vectorised([&] {
        return precondition_parts<Applies, Real>(&block.as<Real>()(0, j), kinetic.as<Real>().data(), offsets[j],
                                                 block.as<Real>().rows());
      });
    });
  });
  return squares;
}

}  // namespace

WaveBasis::WaveBasis(const CellGrid& grid, const KPoint& k, double wave_number, bool is_single)
    : grid_(grid), k_(point_of(k) - point_of(k).array().round().matrix()), layout_{0, k_.isZero(0), is_single} {
  const Tensor reciprocal = grid.cell.reciprocal();
  const Point along = reciprocal.col(0);
  const auto most = [&grid](int a) { return grid.points[a] / 2 - 1; };
  const auto rod_at = [&](Index y, Index z) {
    const Point start = reciprocal * (k_ + Point(0, as_real(y), as_real(z)));
    const double middle = -start.dot(along) / along.squaredNorm();
    const double room = (square(wave_number) - (start + middle * along).squaredNorm()) / along.squaredNorm();
    if (room < 0) return Rod{y, z};
    const Index first = std::max<Index>(-most(0), std::llround(std::ceil(middle - std::sqrt(room))));
    const Index last = std::min<Index>(most(0), std::llround(std::floor(middle + std::sqrt(room))));
    return Rod{y, z, first, std::max<Index>(0, last + 1 - first)};
  };
  for (Index z = -most(2); z <= most(2); ++z) {
    const Index first = std::ssize(rods_);
    for (Index y = -most(1); y <= most(1); ++y) {
      if (const Rod rod = rod_at(y, z); rod.count > 0 || std::ssize(rods_) > first) rods_.push_back(rod);
    }
    while (std::ssize(rods_) > first && rods_.back().count == 0) rods_.pop_back();
    if (std::ssize(rods_) > first) sheets_.push_back({first, std::ssize(rods_) - first});
  }
  const std::size_t first_stored = layout_.is_real ? rods_.size() / 2 : 0;
  if (layout_.is_real) rods_[first_stored] = {0, 0, 0, rods_[first_stored].count / 2 + 1};
  for (Rod& rod : std::span(rods_).subspan(first_stored)) {
    rod.first_wave = layout_.waves;
    layout_.waves += rod.count;
  }

  indices_.resize(3, layout_.waves);
  for (const auto& [y, z, first_x, count, first_wave] : std::span(rods_).subspan(first_stored)) {
    for (Index i = 0; i < count; ++i)
      indices_.col(first_wave + i) << static_cast<int>(first_x + i), static_cast<int>(y), static_cast<int>(z);
  }
  vectors_ = reciprocal.lazyProduct(indices_.cast<double>().colwise() + k_);
  kinetic_ = WaveBlock::from_parts(layout_, (vectors_.colwise().squaredNorm() / 2).replicate(2, 1).reshaped());
}

void WaveBasis::add_kinetic(const WaveBlock& out, const WaveBlock& states) const {
  with_real(layout_, [&]<class Real>(Real) {
    parallel_for(out.count(), [&](Index j) {
      out.as<Real>().col(j) += kinetic_.as<Real>().col(0).cwiseProduct(states.as<Real>().col(j));
    });
  });
}

RealVector WaveBasis::weights(const WaveBlock& states, const RealVector& occupations) const {
  RealVector sum = RealVector::Zero(2 * layout_.waves);
  with_real(layout_, [&]<class Real>(Real) {
    constexpr Index rows_for_a_task = 2048;
    parallel_ranges(sum.size(), rows_for_a_task, [&](Index first, Index end) {
      for (Index j = 0; j < occupations.size(); ++j)
        sum.segment(first, end - first) +=
            occupations[j] * states.as<Real>().col(j).segment(first, end - first).template cast<double>().cwiseAbs2();
    });
  });
  return sum.reshaped(2, layout_.waves).colwise().sum();
}

void WaveBasis::precondition(const WaveBlock& block, const RealVector& offsets) const {
  precondition_columns<true>(block, kinetic_, offsets);
}

RealVector WaveBasis::preconditioned_squares(const WaveBlock& block, const RealVector& offsets) const {
  return precondition_columns<false>(block, kinetic_, offsets);
}

WaveBlock WaveBasis::random_states(Index count, std::uint64_t seed) const {
  WaveBlock states(layout_, count);
  const Eigen::ArrayXd damping = (1 + kinetic_.to_parts().array().square()).inverse();
  parallel_for(count, [&](Index j) {
    RealVector parts = damping * random_vectors<double>(damping.size(), 1, scramble(seed) + j).array();
    if (layout_.is_real) parts[1] = 0;
    with_real(layout_, [&]<class Real>(Real) { states.as<Real>().col(j) = parts.normalized().cast<Real>(); });
  });
  return states;
}

}  // namespace rholet::detail::dft
