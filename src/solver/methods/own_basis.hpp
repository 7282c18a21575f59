// A non-local term may bring a basis of its own, in which the recursions then run.
#pragma once

#include "algebra/problem/nonlocal_term.hpp"
#include "solver/methods/method.hpp"

namespace rholet::detail {

class TermWithBasis : public NonlocalTerm {
 public:
  [[nodiscard]] virtual Forecast forecast(const Job<double>& job) const = 0;
  [[nodiscard]] virtual Solution<double> solve(const Job<double>& job) const = 0;
};

/// Null unless the problem has such a term, and the job asks for no other basis.
inline const TermWithBasis* own_basis_of(const Job<double>& job) {
  const GridHamiltonian* grid = job.source.grid();
  const bool is_wanted = job.options.basis == Basis::automatic || job.options.basis == Basis::local;
  return grid != nullptr && is_wanted ? dynamic_cast<const TermWithBasis*>(grid->nonlocal()) : nullptr;
}

}  // namespace rholet::detail
