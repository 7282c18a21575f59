#include "base/core/threads.hpp"
#include "dft/atoms/functional.hpp"
#include "dft/terms/stencils.hpp"
#include "dft/terms/term.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// Under this density a gradient is only noise, so the gradient's correction is left out.
constexpr double least_gga_density = 1e-10;
/// One call of libxc takes this many points, whose arrays stay in the cache.
constexpr Index libxc_points = 1024;
}  // namespace tuning

namespace {

class ExchangeCorrelationTerm final : public Term {
 public:
  ExchangeCorrelationTerm(const AtomsOnGrid& atoms, Functional functional, Index spins)
      : atoms_(atoms),
        grid_(atoms.grid()),
        functional_(functional, spins),
        core_(atoms.sum_of(&Species::core) / as_real(spins)),
        to_gradient_(Cell{grid_.steps()}.inverse().transpose()) {}

  [[nodiscard]] std::string name() const override { return "exchange_correlation"; }

  /// The functional is not smooth where the density dips at a nucleus, so a sum over the grid changes as an atom moves
  /// between the points. The mean of the sums over the cells' centres and corners cancels the leading part of that.
  [[nodiscard]] Contribution at(const SpinFields& density) const override {
    const SpinFields with_core = density.colwise() + core_;
    const Contribution corners = on_points(at_cell_corners(grid_, 1, with_core));
    Contribution mean = on_points(with_core);
    mean.energy = (mean.energy + corners.energy) / 2;
    mean.potential = (mean.potential + at_cell_corners(grid_, -1, corners.potential)) / 2;
    mean.strain = (mean.strain + corners.strain) / 2;
    return mean;
  }

  void add_forces(const SpinFields&, const Contribution& own, Forces& forces) const override {
    atoms_.add_forces(&Species::core, own.potential.rowwise().mean(), forces);
  }

  [[nodiscard]] Tensor strain_derivative(const SpinFields& density, const Contribution& own) const override {
    const double dilation = own.energy - density.cwiseProduct(own.potential).sum() * grid_.point_volume();
    return own.strain + dilation * Tensor::Identity() +
           atoms_.strain_derivative(&Species::core, own.potential.rowwise().mean());
  }

 private:
  /// Its `strain` is that of the gradients.
  [[nodiscard]] Contribution on_points(const SpinFields& density) const {
    std::vector<SpinFields> slopes;
    for (int axis = 0; axis < 3 && functional_.has_gradient(); ++axis)
      slopes.push_back(derivative(grid_, axis, density));
    Contribution sum{0, SpinFields(density.rows(), density.cols())};
    std::vector<Contribution> parts(divide_up(density.rows(), tuning::libxc_points));
    parallel_for(std::ssize(parts), [&](Index task) {
      parts[task] = on_some_points(task * tuning::libxc_points, density, slopes, sum.potential);
    });
    for (const Contribution& part : parts) {
      sum.energy += grid_.point_volume() * part.energy;
      sum.strain += grid_.point_volume() * part.strain;
    }
    for (int axis = 0; axis < std::ssize(slopes); ++axis) sum.potential -= derivative(grid_, axis, slopes[axis]);
    return sum;
  }

  /// Sets the derivative by the density in `potential`, and replaces `slopes` by the derivatives by them.
  Contribution on_some_points(Index first, const SpinFields& density, std::vector<SpinFields>& slopes,
                              SpinFields& potential) const {
    const Index count = std::min(tuning::libxc_points, density.rows() - first);
    const Index spins = density.cols();
    const Vectors<double> positive = density.middleRows(first, count).cwiseMax(0);  // mixing can leave it negative
    Vectors<double> sigma(count, slopes.empty() ? 0 : 2 * spins - 1);
    Eigen::Matrix3Xd gradients(3, slopes.empty() ? 0 : count * spins);
    for (Index i = 0; i < count && !slopes.empty(); ++i) {
      const double is_dense = positive.row(i).sum() > tuning::least_gga_density ? 1 : 0;
      for (Index s = 0; s < spins; ++s)
        gradients.col(i * spins + s) =
            is_dense * to_gradient_ * Point(slopes[0](first + i, s), slopes[1](first + i, s), slopes[2](first + i, s));
      for (Index k = 0; k < sigma.cols(); ++k)
        sigma(i, k) = gradients.col(i * spins + k / 2).dot(gradients.col(i * spins + (k + 1) / 2));
    }
    const LocalFunctional local = functional_(positive, sigma);
    potential.middleRows(first, count) = local.by_density;
    Contribution sum{positive.rowwise().sum().dot(local.energy)};
    for (Index i = 0; i < count && !slopes.empty(); ++i) {
      for (Index s = 0; s < spins; ++s) {
        Point flux = 2 * local.by_sigma(i, 2 * s) * gradients.col(i * spins + s);
        if (spins == 2) flux += local.by_sigma(i, 1) * gradients.col(i * spins + 1 - s);
        sum.strain.noalias() -= flux * gradients.col(i * spins + s).transpose();
        for (int a = 0; a < 3; ++a) slopes[a](first + i, s) = to_gradient_.col(a).dot(flux);
      }
    }
    return sum;
  }

  const AtomsOnGrid& atoms_;
  const CellGrid& grid_;
  ExchangeCorrelation functional_;
  RealVector core_;     // for each spin
  Tensor to_gradient_;  // from the derivatives by the indices
};

}  // namespace

std::unique_ptr<const Term> exchange_correlation_term(const AtomsOnGrid& atoms, Functional functional, Index spins) {
  return std::make_unique<ExchangeCorrelationTerm>(atoms, functional, spins);
}

}  // namespace rholet::detail::dft
