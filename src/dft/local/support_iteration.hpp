// The recursion for real atoms, in a few local functions for each. Their improvement and the recursion take turns.
#pragma once

#include "dft/atoms/atoms_on_grid.hpp"
#include "dft/local/handover.hpp"
#include "solver/methods/method.hpp"

namespace rholet::detail {

/// The functions, from one solve to the next.
struct SupportMemory;

/// The job's grid has the beta functions of these atoms, here and below.
Forecast support_forecast(const Job<double>& job, const AtomsOnGrid& atoms, bool has_functions);

/// Improves the functions in `memory`, or makes new ones if it is null or they do not fit. The solution's matrices
/// share them.
Solution<double> solve_in_support_functions(const Job<double>& job, const AtomsOnGrid& atoms,
                                            std::shared_ptr<SupportMemory>& memory);

/// Null if an earlier caller has taken it over.
std::shared_ptr<SupportMemory> taken_over(const Handover<SupportMemory>& handover);

}  // namespace rholet::detail
