// The recursion for real atoms, in a few local functions for each. Their improvement and the recursion take turns.
#pragma once

#include "atoms/atoms_on_grid.hpp"
#include "dft/local/handover.hpp"
#include "methods/method.hpp"

namespace rholet::detail {

/// What the aim covers, beside the density and the energy. A self-consistent cycle does not need the far entries of P,
/// which are most of the work.
enum class Promise { matrix, density };

/// The functions, from one solve to the next.
struct SupportMemory;

/// The job's grid has the projectors of these atoms, here and below.
Forecast support_forecast(const Job<double>& job, const AtomsOnGrid& atoms, bool has_functions);

/// Improves the functions in `memory`, or makes new ones if it is null or they do not fit. The solution's matrices
/// share them.
Solution<double> solve_in_support_functions(const Job<double>& job, const AtomsOnGrid& atoms, Promise promise,
                                            std::shared_ptr<SupportMemory>& memory);

/// Null stays null.
std::shared_ptr<SupportMemory> copy_of(const std::shared_ptr<SupportMemory>& memory);
/// Null if an earlier caller has taken it over.
std::shared_ptr<SupportMemory> taken_over(const Handover<SupportMemory>& handover);

}  // namespace rholet::detail
