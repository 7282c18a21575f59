// Lets a host's loop converge far below the tolerance, whatever the method.
//
// A method's error changes from solve to solve, however little H does. So a small change D is magnified:
// P(H + D) = (1 - t) P(H) + t P(H + D / t), to second order in D / t. The new error enters times t, and so dies with D.
// A mean of two results keeps their tolerance and their count.
#pragma once

#include "algebra/matrix/sparse.hpp"
#include "frontends/mpi/ranks.hpp"
#include "rholet/density/density.hpp"

namespace rholet::detail {

namespace tuning {
/// A loop has settled once P changes by under this many tolerances.
constexpr double settled_change = 3;
/// It stays so while the change of H grows by under this factor.
constexpr double settled_growth = 2;
/// The magnified change moves the levels by this share of the gap or of kT. The second order is that share of the
/// change.
constexpr double magnified_move = 0.03;
/// A result this exact has no noise to hide.
constexpr double quiet_error = 1e-11;
}  // namespace tuning

struct ElsiFigures {
  double band_energy = 0, mu = 0, entropy = 0;  // the last is T S
};

/// Both calls are collective over `world`, and alternate.
template <class Scalar>
class Settling {
 public:
  /// The H to solve for in the place of this problem's, if that is to be magnified.
  std::optional<CsrMatrix<Scalar>> magnified(const MatrixProblem<Scalar>& problem, const DensityOptions& options,
                                             const Team& world) {
    const CsrMatrix<Scalar>& now = problem.hamiltonian;
    const bool is_alike = now.row_starts == last_.hamiltonian.row_starts && now.columns == last_.hamiltonian.columns &&
                          problem.overlap.has_value() == last_.overlap.has_value() &&
                          (!problem.overlap || problem.overlap->values == last_.overlap.value().values) &&
                          options.temperature == temperature_;
    double move = is_alike ? 0 : std::numeric_limits<double>::max();  // Gershgorin's bound
    for (Index row = 0; is_alike && row < now.size; ++row) {
      double sum = 0;
      for (Index k = now.row_starts[row]; k < now.row_starts[row + 1]; ++k)
        sum += std::abs(now.values[k] - last_.hamiltonian.values[k]);
      move = std::max(move, sum);
    }
    move = world.largest(move);
    const double share = move / (tuning::magnified_move * width_);
    const bool is_settled =
        change_ <= tuning::settled_change * options.tolerance &&
        (move <= tuning::settled_growth * move_ || share <= options.tolerance / tuning::magnified_move);
    share_ = is_settled && share < 0.5 ? share : 1;
    std::optional<CsrMatrix<Scalar>> stand_in;
    if (share_ < 1) stand_in = last_.hamiltonian;
    for (std::size_t k = 0; stand_in && share_ > 0 && k < now.values.size(); ++k)
      stand_in->values[k] += (now.values[k] - stand_in->values[k]) / share_;
    std::tie(move_, temperature_) = std::pair(is_alike ? move : 0, options.temperature);
    last_ = problem;
    return stand_in;
  }

  /// Turns the result of that solve into the problem's. `is_smooth` says that the method follows H by itself.
  void blend(const DensitySummary& result, bool is_smooth, std::span<Scalar> p, ElsiFigures& figures,
             const Team& world) {
    const auto mean = [this](auto before, auto found) { return before + share_ * (found - before); };
    const bool has_last = p_.size() == p.size();
    std::array<double, 2> squares = {has_last ? 0 : infinity, 0};
    for (std::size_t k = 0; has_last && k < p.size(); ++k) {
      if (share_ < 1) p[k] = mean(p_[k], p[k]);
      squares = {squares[0] + std::norm(p[k] - p_[k]), squares[1] + std::norm(p[k])};
    }
    world.sum(squares.data(), 2);
    if (share_ < 1)
      figures = {mean(figures_.band_energy, figures.band_energy), mean(figures_.mu, figures.mu),
                 mean(figures_.entropy, figures.entropy)};
    const bool is_quiet = share_ == 1 && (is_smooth || result.error_estimate < tuning::quiet_error);
    change_ = is_quiet ? infinity : std::sqrt(squares[0] / squares[1]);
    width_ = std::max(temperature_, result.homo && result.lumo ? *result.lumo - *result.homo : 0);
    p_.assign(p.begin(), p.end());
    figures_ = figures;
  }

 private:
  MatrixProblem<Scalar> last_;
  std::vector<Scalar> p_;
  ElsiFigures figures_;
  double temperature_ = 0, width_ = 0;
  double move_ = 0, change_ = infinity;  // of the levels and of P, in the last cycle
  double share_ = 1;                     // t
};

}  // namespace rholet::detail
