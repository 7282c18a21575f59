#include "dft/atoms/functional.hpp"

#ifdef RHOLET_HAS_LIBXC
#include <xc.h>
#include <xc_funcs.h>
#endif

namespace rholet::detail {

#ifdef RHOLET_HAS_LIBXC

struct ExchangeCorrelation::Parts {
  std::vector<std::shared_ptr<xc_func_type>> functionals;
};

ExchangeCorrelation::ExchangeCorrelation(Functional functional, Index spins) : functional_(functional) {
  Parts parts;
  for (const int id : has_gradient() ? std::array{XC_GGA_X_PBE, XC_GGA_C_PBE} : std::array{XC_LDA_X, XC_LDA_C_PW}) {
    auto part = std::make_unique<xc_func_type>();
    if (xc_func_init(part.get(), id, spins == 1 ? XC_UNPOLARIZED : XC_POLARIZED) != 0)
      throw InputError("this libxc lacks the functional");
    parts.functionals.emplace_back(part.release(), [](xc_func_type* made) {
      xc_func_end(made);
      delete made;
    });
  }
  parts_ = std::make_shared<const Parts>(std::move(parts));
}

LocalFunctional ExchangeCorrelation::operator()(const Vectors<double>& density, const Vectors<double>& sigma) const {
  const Index count = density.rows();
  LocalFunctional sum{RealVector::Zero(count), Vectors<double>::Zero(count, density.cols()),
                      Vectors<double>::Zero(count, sigma.cols())};
  LocalFunctional own = sum;
  for (const auto& part : parts_->functionals) {
    if (has_gradient()) {
      xc_gga_exc_vxc(part.get(), count, density.data(), sigma.data(), own.energy.data(), own.by_density.data(),
                     own.by_sigma.data());
    } else {
      xc_lda_exc_vxc(part.get(), count, density.data(), own.energy.data(), own.by_density.data());
    }
    sum.energy += own.energy;
    sum.by_density += own.by_density;
    sum.by_sigma += own.by_sigma;
  }
  return sum;
}

#else

ExchangeCorrelation::ExchangeCorrelation(Functional functional, Index /*spins*/) : functional_(functional) {
  throw InputError("this build has no libxc, which exchange and correlation need; install libxc and build again");
}

LocalFunctional ExchangeCorrelation::operator()(const Vectors<double>&, const Vectors<double>&) const { return {}; }

#endif

}  // namespace rholet::detail

std::string_view rholet::name(Functional functional) { return functional == Functional::lda ? "lda" : "pbe"; }
