#include "dft/density_mixer.hpp"

#include "base/core/threads.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// Plain mixing takes this share of the change.
constexpr double mixing_weight = 0.8;
/// Kerker's damping is of the waves longer than this wave number (Phys. Rev. B 23, 3082).
constexpr double kerker_wave_number = 0.8;
/// The density counts as much as the other parts, up to this factor. Their residual is renewed by each new wavelet, and
/// would else hide a long wave that grows.
constexpr double largest_density_weight = 1000;
/// The residual counts its screened part this many times more, which comes near its Coulomb energy.
constexpr double long_wave_weight = 3;
/// The points that share a history and a task.
constexpr Index mixed_points = 16384;
}  // namespace tuning

// Only the charge is screened, and not the spin.
RealVector DensityMixer::screened_part(const SpinFields& change) {
  if (damping_.size() == 0) {
    damping_ = domain_.modes().table([this](const Point& g) {
      return g.isZero(0) ? 0
                         : (1 - 1 / dielectric_constant_) / (1 + g.squaredNorm() / square(tuning::kerker_wave_number));
    });
  }
  return domain_.filtered(change.rowwise().mean(), damping_);
}

// The integral of a change's square is about its energy in hartree, which is how the other parts are weighed.
RealVector DensityMixer::advance(SpinFields& input, const SpinFields& output, ResidualProducts products) {
  const SpinFields change = output - input;
  const RealVector screened = screened_part(change);
  const Index in_a_spin = divide_up(input.rows(), tuning::mixed_points);
  const auto part_of = [&](auto& fields, Index k) {
    const Index first = k % in_a_spin * tuning::mixed_points;
    return fields.col(k / in_a_spin % fields.cols())
        .segment(first, std::min(tuning::mixed_points, fields.rows() - first));
  };
  pieces_.resize(in_a_spin * input.cols());
  std::vector<ResidualProducts> parts(pieces_.size());
  parallel_for(std::ssize(pieces_), [&](Index k) {
    const Eigen::VectorXf residual = (std::sqrt(domain_.grid().point_volume()) *
                                      (part_of(change, k) + tuning::long_wave_weight * part_of(screened, k)))
                                         .cast<float>();
    const Eigen::VectorXf step = (tuning::mixing_weight * (part_of(change, k) - part_of(screened, k))).cast<float>();
    parts[k] = pieces_[k].record(std::span(residual.data(), residual.size()), std::span(step.data(), step.size()));
  });
  ResidualProducts own;
  for (const ResidualProducts& part : parts) own += part;
  if (products.squares > own.squares) own *= std::min(products.squares / own.squares, tuning::largest_density_weight);
  products += own;
  RealVector shares = products.shares();
  parallel_for(std::ssize(pieces_), [&](Index k) {
    const std::vector<float> step = pieces_[k].step(shares);
    part_of(input, k) += Eigen::VectorXf::Map(step.data(), std::ssize(step)).cast<double>();
  });
  // The history's rounding would let the count of the electrons stray.
  input *= output.sum() / input.sum();
  return shares;
}

}  // namespace rholet::detail::dft
