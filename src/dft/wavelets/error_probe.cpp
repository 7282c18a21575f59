// A filled state with the residual r is off by d = (H - level)^-1 r among the empty ones. For a random z, the residual
// of P z is H P z - W z, and the error of the density is the mean of 2 (P z) d at each point.
#include "dft/wavelets/error_probe.hpp"

#include "base/core/sampling.hpp"
#include "dft/wavelets/whole_grid.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In hartree: the filled states are lifted this far above their mean, which is also the preconditioner's stiffness.
constexpr float probe_stiffness = 1;
/// Of conjugate gradients. On ice and silicon they find nine tenths of the error.
constexpr int probe_steps = 4;
/// Each takes eight vectors. Only few atoms at a tight tolerance need more than one.
constexpr int most_probe_rounds = 16;
}  // namespace tuning

namespace {

class ErrorProbe {
 public:
  ErrorProbe(const WaveletHamiltonian& hamiltonian, const double* potential, const SpinFunctions& functions,
             const FilledSpin& filled, double mean_level)
      : hamiltonian_(hamiltonian),
        potential_(potential),
        functions_(functions),
        filled_(filled),
        mean_level_(mean_level),
        box_(hamiltonian.grid(), hamiltonian.grid().whole(), Box::Threads::all) {
    box_.for_each_block([this](const BlockId& id, Index) { ids_.push_back(id); });
  }

  /// Eight more vectors.
  void add_round() {
    const FunctionGroup turn = solve(residual());
    const CompressedMatrix<double>& steering = filled_.steering().whole_density;
    box_.load(turn, room_.second);
    add_term(steering, -1, room_.second, room_.second);
    box_.clear(room_.first);
    add_term(steering, 1, signs(), room_.first);
    box_.to_points(room_.first);
    box_.to_points(room_.second);
    box_.for_each_run([&](Index offset, Index point, Index count) {
      for (Index i = 0; i < count; ++i) {
        const Octet terms{2 * room_.first[offset + i].lanes * room_.second[offset + i].lanes};
        const auto lanes = Eigen::Vector<float, octet_lanes>::Map(reinterpret_cast<const float*>(&terms));
        sums_[point + i] += lanes.sum();
        squares_[point + i] += lanes.squaredNorm();
      }
    });
    vectors_ += octet_lanes;
  }

  struct Estimate {
    double square = 0, standard_error = 0;
  };
  /// From the products of different vectors' terms alone, so that their scatter does not add to the square of their
  /// mean. The bricks' shares are taken as independent.
  [[nodiscard]] Estimate estimate() const {
    const WaveletGrid& grid = box_.grid();
    const auto [along_x, along_y, along_z] = grid.grid().points;
    RealVector bricks = RealVector::Zero(grid.bricks(0) * grid.bricks(1) * grid.bricks(2));
    for (Index line = 0; line < along_x * along_y; ++line) {
      const Index first = (line / along_y / brick_side * grid.bricks(1) + line % along_y / brick_side) * grid.bricks(2);
      for (Index k = 0, point = line * along_z; k < along_z; ++k, ++point)
        bricks[first + k / brick_side] += square(double{sums_[point]}) - squares_[point];
    }
    bricks /= as_real(vectors_ * (vectors_ - 1));
    return {bricks.sum(), bricks.norm()};
  }

 private:
  /// The vectors z of this round.
  const BoxField& signs() {
    box_.clear(room_.third);
    box_.for_each_run([this](Index offset, Index point, Index count) {
      for (Index i = 0; i < count; ++i) {
        const std::uint64_t bits = scramble(vectors_ * sums_.size() + point + i + 1);
        for (unsigned lane = 0; lane < octet_lanes; ++lane)
          room_.third[offset + i].lanes[lane] = (bits >> lane & 1U) != 0 ? 1 : -1;
      }
    });
    return room_.third;
  }

  /// out += scale F kernel F^T in
  void add_term(const CompressedMatrix<double>& kernel, double scale, const BoxField& in, BoxField& out) const {
    const auto product = [&](const Dense<double>& x) -> Dense<double> { return scale * product_with(kernel, x); };
    add_sandwich(functions_.functions(), functions_.firsts(), product, box_, in, out);
  }

  FunctionGroup residual() {
    box_.clear(room_.first);
    add_term(filled_.kernels.whole_density, 1, signs(), room_.first);
    PairMatrix::Column amplitudes = full_column(hamiltonian_.betas());
    hamiltonian_.apply(potential_, box_, amplitudes, room_);
    add_term(filled_.kernels.whole_energy, -1, signs(), room_.second);
    room_.third = {};
    return {hamiltonian_.grid().whole(), ids_, box_.blocks_of(room_.second, ids_)};
  }

  /// (H - mean level) x, with the filled states lifted.
  FunctionGroup image_of(FunctionGroup& x) {
    const LiftedHamiltonian lifted{hamiltonian_, potential_, functions_, filled_.steering(),
                                   mean_level_ + tuning::probe_stiffness};
    FunctionGroup image{x.bricks, ids_, lifted.image_of(x, box_, room_)};
    as_vector(image.blocks) -= static_cast<float>(mean_level_) * as_vector(x.blocks);
    return image;
  }

  /// Single precision would not hold a sum over the whole grid.
  static double dot(FunctionGroup& left, FunctionGroup& right) {
    return as_vector(left.blocks).cwiseProduct(as_vector(right.blocks)).cast<double>().sum();
  }

  /// Conjugate gradients on the blocks themselves. As columns of doubles they would take twice the memory.
  FunctionGroup solve(FunctionGroup residual) {
    FunctionGroup solution{residual.bricks, ids_, std::vector<OctetBlock>(ids_.size())};
    FunctionGroup direction = solution;
    double last_gain = infinity;
    for (int step = 0; step < tuning::probe_steps; ++step) {
      FunctionGroup work = residual;
      box_.precondition(work, tuning::probe_stiffness, room_.first);
      const double gain = dot(work, residual);
      as_vector(direction.blocks) =
          as_vector(work.blocks) + static_cast<float>(gain / last_gain) * as_vector(direction.blocks);
      work = {};
      work = image_of(direction);
      const double curvature = dot(work, direction);
      if (!(gain > 0 && curvature > 0)) break;  // nothing is left but rounding
      as_vector(solution.blocks) += static_cast<float>(gain / curvature) * as_vector(direction.blocks);
      as_vector(residual.blocks) -= static_cast<float>(gain / curvature) * as_vector(work.blocks);
      last_gain = gain;
    }
    return solution;
  }

  const WaveletHamiltonian& hamiltonian_;
  const double* potential_;
  const SpinFunctions& functions_;
  const FilledSpin& filled_;
  double mean_level_;
  const Box box_;
  std::vector<BlockId> ids_;  // all
  Workspace room_;
  Index vectors_ = 0;
  Eigen::VectorXf sums_ = Eigen::VectorXf::Zero(box_.grid().grid().size());  // of their terms, at each point
  Eigen::VectorXf squares_ = sums_;
};

}  // namespace

double squared_density_error(const WaveletHamiltonian& hamiltonian, const double* potential,
                             const SpinFunctions& functions, const FilledSpin& filled, double mean_level,
                             double enough) {
  ErrorProbe probe(hamiltonian, potential, functions, filled, mean_level);
  for (int round = 1;; ++round) {
    probe.add_round();
    const auto [mean, standard_error] = probe.estimate();
    const double margin = detail::tuning::confidence * standard_error;
    const double limit = std::max(0.0, mean) + margin;
    if (limit <= enough || margin <= mean || round == tuning::most_probe_rounds) return limit;
  }
}

}  // namespace rholet::detail::dft
