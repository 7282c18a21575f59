#ifdef RHOLET_HAS_LIBXC
#include <xc.h>
#include <xc_funcs.h>
#endif

#include "core/threads.hpp"
#include "problem/grid_hamiltonian.hpp"
#include "scf/terms/term.hpp"

namespace rholet::detail {

namespace tuning {
/// Under this density a gradient is only the noise of mixing, so the gradient's correction is left out.
constexpr double least_gga_density = 1e-10;
/// One call of libxc takes this many points.
constexpr Index libxc_points = 4096;
}  // namespace tuning

namespace {

constexpr Index stencil_reach = 8;
using Stencil = std::array<double, 2 * stencil_reach + 1>;

/// Applies a stencil to each column along an axis. Beyond a wall the fields are zero.
SpinFields along_axis(const Grid& grid, int axis, const Stencil& stencil, const SpinFields& fields) {
  const Index points = grid.points[axis];
  const Index inner = axis == 2 ? 1 : grid.points[2] * (axis == 0 ? grid.points[1] : 1);
  SpinFields result = SpinFields::Zero(fields.rows(), fields.cols());
  parallel_for(
      fields.size() / inner,
      [&](Index row) {
        const Index place = row % points;
        double* out = result.data() + row * inner;
        for (Index step = -stencil_reach; step <= stencil_reach; ++step) {
          Index other = place + step;
          if (other < 0 || other >= points) {
            if (grid.boundary != Boundary::periodic) continue;
            other = wrap(other, points);
          }
          const double weight = stencil[step + stencil_reach];
          const double* in = fields.data() + (row + other - place) * inner;
#pragma omp simd
          for (Index i = 0; i < inner; ++i) out[i] += weight * in[i];
        }
      },
      1 + tuning::libxc_points / inner);
  return result;
}

/// By central differences of order 16. They are antisymmetric, so the potential is the exact derivative of the energy.
SpinFields derivative(const Grid& grid, int axis, const SpinFields& fields) {
  const std::vector<double> second = central_differences(2 * stencil_reach);
  Stencil stencil{};
  for (Index step = -stencil_reach; step <= stencil_reach; ++step)
    stencil[step + stencil_reach] =
        -as_real(step * grid.points[axis]) / 2 * second[std::abs(step)] / grid.lengths[axis];
  return along_axis(grid, axis, stencil, fields);
}

/// The fields half a spacing further along every axis, by Lagrange's interpolation. The other `direction`, of 1 and -1,
/// gives the transpose.
SpinFields at_cell_corners(const Grid& grid, Index direction, SpinFields fields) {
  Stencil stencil{};
  for (Index node = 1 - stencil_reach; node <= stencil_reach; ++node) {
    double& weight = stencil[direction * node + stencil_reach] = 1;
    for (Index other = 1 - stencil_reach; other <= stencil_reach; ++other)
      weight *= other != node ? (0.5 - as_real(other)) / as_real(node - other) : 1;
  }
  for (int axis = 0; axis < 3; ++axis) fields = along_axis(grid, axis, stencil, fields);
  return fields;
}

/// In libxc's layout, with a row for each point. `sigma` holds the products of the gradients, and is empty for the LDA.
struct LocalFunctional {
  RealVector energy;  // for each electron
  Vectors<double> by_density, by_sigma;
};

LocalFunctional evaluate([[maybe_unused]] const Vectors<double>& density,
                         [[maybe_unused]] const Vectors<double>& sigma) {
#ifdef RHOLET_HAS_LIBXC
  const auto zeros = [&](Index rows) {
    return LocalFunctional{RealVector::Zero(rows), Vectors<double>::Zero(rows, density.cols()),
                           Vectors<double>::Zero(rows, sigma.cols())};
  };
  LocalFunctional sum = zeros(density.rows());
  const bool has_gradient = sigma.size() > 0;
  for (const int id : has_gradient ? std::array{XC_GGA_X_PBE, XC_GGA_C_PBE} : std::array{XC_LDA_X, XC_LDA_C_PW}) {
    xc_func_type functional;
    if (xc_func_init(&functional, id, density.cols() == 1 ? XC_UNPOLARIZED : XC_POLARIZED) != 0)
      throw InputError("this libxc lacks the functional");
    const std::unique_ptr<xc_func_type, void (*)(xc_func_type*)> owner(&functional, xc_func_end);
    parallel_for(divide_up(density.rows(), tuning::libxc_points), [&](Index task) {
      const Index first = task * tuning::libxc_points;
      const Index count = std::min(tuning::libxc_points, density.rows() - first);
      LocalFunctional own = zeros(count);
      if (has_gradient) {
        xc_gga_exc_vxc(&functional, count, &density(first, 0), &sigma(first, 0), own.energy.data(),
                       own.by_density.data(), own.by_sigma.data());
      } else {
        xc_lda_exc_vxc(&functional, count, &density(first, 0), own.energy.data(), own.by_density.data());
      }
      sum.energy.segment(first, count) += own.energy;
      sum.by_density.middleRows(first, count) += own.by_density;
      sum.by_sigma.middleRows(first, count) += own.by_sigma;
    });
  }
  return sum;
#else
  throw InputError("this build has no libxc, which exchange and correlation need; install libxc and build again");
#endif
}

class ExchangeCorrelationTerm final : public EnergyTerm {
 public:
  ExchangeCorrelationTerm(const AtomsOnGrid& atoms, Functional functional)
      : atoms_(atoms), functional_(functional), core_(atoms.sum_of(&Species::core)) {}

  /// The functional is not smooth where the density dips at a nucleus, so a sum over the grid changes as an atom moves
  /// between the points. The mean of the sums over the cells' centres and corners cancels the leading part of that.
  double add_potential(const SpinFields& density, SpinFields& potential) const override {
    const Grid& grid = atoms_.grid();
    const SpinFields with_core = density.colwise() + core_ / as_real(density.cols());
    SpinFields own = SpinFields::Zero(density.rows(), density.cols());
    double energy = add_exchange_correlation(grid, functional_, at_cell_corners(grid, 1, with_core), own);
    own = at_cell_corners(grid, -1, std::move(own));
    energy += add_exchange_correlation(grid, functional_, with_core, own);
    potential += own / 2;
    return energy / 2;
  }

  void add_forces(const SpinFields& density, const std::vector<SpinChannel>&,
                  std::vector<Vector3>& forces) const override {
    if (core_.isZero(0)) return;
    SpinFields potential = SpinFields::Zero(density.rows(), density.cols());
    add_potential(density, potential);
    atoms_.add_forces(&Species::core, potential.rowwise().mean(), forces);
  }

 private:
  const AtomsOnGrid& atoms_;
  Functional functional_;
  RealVector core_;
};

}  // namespace

double add_exchange_correlation(const Grid& grid, Functional functional, const SpinFields& density,
                                SpinFields& potential) {
  const Index spins = density.cols();
  const Vectors<double> positive = density.cwiseMax(0);  // mixing and filtering can leave it slightly negative
  const RealVector total = positive.rowwise().sum();
  const Eigen::ArrayXd is_dense = (total.array() > tuning::least_gga_density).cast<double>();
  std::vector<SpinFields> gradient;
  Vectors<double> sigma = Vectors<double>::Zero(density.rows(), functional == Functional::pbe ? 2 * spins - 1 : 0);
  for (int axis = 0; axis < 3 && sigma.size() > 0; ++axis) {
    const SpinFields& slope = gradient.emplace_back(derivative(grid, axis, density).array().colwise() * is_dense);
    for (Index k = 0; k < sigma.cols(); ++k) sigma.col(k) += slope.col(k / 2).cwiseProduct(slope.col((k + 1) / 2));
  }
  const LocalFunctional local = evaluate(positive, sigma);
  potential += local.by_density;
  for (int axis = 0; axis < std::ssize(gradient); ++axis) {
    SpinFields flux = SpinFields::Zero(density.rows(), spins);
    for (Index k = 0; k < sigma.cols(); ++k) {
      flux.col(k / 2) += local.by_sigma.col(k).cwiseProduct(gradient[axis].col((k + 1) / 2));
      flux.col((k + 1) / 2) += local.by_sigma.col(k).cwiseProduct(gradient[axis].col(k / 2));
    }
    potential -= derivative(grid, axis, flux);
  }
  return total.dot(local.energy) * cell_volume(grid);
}

Term exchange_correlation_term(const AtomsOnGrid& atoms, Functional functional) {
  return std::make_unique<ExchangeCorrelationTerm>(atoms, functional);
}

}  // namespace rholet::detail
