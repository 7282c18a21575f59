#pragma once

#include <string>
#include <vector>

#include "dft/atoms/elements.hpp"
#include "dft/atoms/radial.hpp"

namespace rholet::detail {

/// V = local(r) + the sum over beta functions and m of weight |beta Y_lm><beta Y_lm|. Tables are on the radial mesh.
struct Pseudopotential {
  struct Beta {
    int l = 0;
    double weight = 0;
    RealVector radial;
  };

  int number = 0;
  double valence = 0;
  std::string functional = {};  // that it was made with: lda, pbe, another name, or empty if the file does not say
  RealVector local = {};        // it tends to -valence / r
  std::vector<Beta> betas = {};
  RealVector core = {};  // the density of the core correction; empty without one

  /// Adds the sum of coupling_ij |beta_i><beta_j| over the columns of `radials`, in the form that has no cross terms.
  void add_channel(int l, const Dense<double>& radials, const Dense<double>& coupling);
};

}  // namespace rholet::detail
