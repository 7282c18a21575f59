// The shapes of an occupation at a temperature.
#pragma once

#include <string_view>

#pragma GCC visibility push(default)
namespace rholet {

/// The occupation f of a level, with x = (level - mu) / temperature and g(x) = exp(-x^2) / sqrt(pi).
enum class Smearing {
  fermi,              ///< 1 / (1 + exp(x)).
  gaussian,           ///< erfc(x) / 2.
  methfessel_paxton,  ///< Of first order: erfc(x) / 2 - x g(x) / 2.
  cold,               ///< Marzari and Vanderbilt's: erfc(y) / 2 + g(y) / sqrt(2), with y = x + 1 / sqrt(2).
};

/// The name that the command line uses.
std::string_view name(Smearing smearing);

}  // namespace rholet
#pragma GCC visibility pop
