#include <fmt/ranges.h>

#include <algorithm>

#include "base/core/names.hpp"
#include "base/files/npy.hpp"
#include "frontends/cli/crystal_options.hpp"

namespace rholet::cli {
namespace {

/// The file holds one vector to a column.
template <class Scalar>
std::vector<Scalar> read_guess(const std::string& path, Index size) {
  const detail::Input input(path);
  const detail::NpyArray array = detail::parse_npy(input);
  if (array.shape.empty() || array.shape.size() > 2 || array.shape[0] != size) {
    input.fail(fmt::format("the guess has shape ({}); it must have {} rows, and a column for each vector",
                           fmt::join(array.shape, ", "), size));
  }
  if (!detail::is_complex<Scalar> && !array.imaginary.empty())
    input.fail("the guess is complex, and the problem is real");
  const Index count = std::ssize(array.real) / size;
  std::vector<Scalar> guess(array.real.size());
  for (Index k = 0; k < size * count; ++k) {
    Scalar& value = guess[k % count * size + k / count] = array.real[k];
    if constexpr (detail::is_complex<Scalar>) value.imag(array.imaginary.empty() ? 0 : array.imaginary[k]);
  }
  return guess;
}

template <class Problem>
Report find_eigenpairs(const Problem& problem, const Arguments& arguments, const Control& control, Outputs& outputs) {
  using Scalar = ScalarOf<Problem>;
  EigenOptions<Scalar> options{
      .count = arguments.integer("count"),
      .method = detail::from_name("--method", arguments.text("method", "auto"), EigenMethod::psd_id),
      .control = control};
  options.tolerance = arguments.real("tolerance", options.tolerance);
  options.max_iterations = arguments.integer("max-iterations", options.max_iterations);
  options.overlap_cutoff = arguments.real("overlap-cutoff", 0);
  if (arguments.has("near")) options.near = arguments.real("near");
  if (arguments.has("guess")) options.guess = read_guess<Scalar>(arguments.text("guess"), size_of(problem));
  arguments.require_all_read();

  const EigenResult<Scalar> result = compute_eigenpairs(problem, options);
  Report report{detail::fields_of(result), {}};
  report.summary = summarise(report.fields, {"method", "iterations", "converged", "states_below", "dropped"}) +
                   fmt::format("\n{:>6}  {:>22}  {:>9}\n", "state", "eigenvalue", "residual");
  const Index lower = result.states_below.value_or(0) -
                      std::ranges::count_if(result.eigenvalues, [&](double value) { return value < options.near; });
  for (Index k = 0; k < options.count; ++k)
    report.summary += fmt::format("{:>6}  {:>22.14g}  {:>9.1e}\n", std::max<Index>(lower, 0) + k + 1,
                                  result.eigenvalues[k], result.residuals[k]);
  if (!result.converged) {
    report.failure = fmt::format(
        "{} did not converge: a residual is {:.2g} after {} iterations, above the tolerance {:.2g}; loosen the "
        "tolerance, allow more iterations, or try another method (psd-id suits a nearly singular overlap)",
        name(result.method), std::ranges::max(result.residuals), result.iterations, options.tolerance);
    return report;
  }
  if (auto* file = outputs.open("vectors"))
    detail::write_npy<Scalar>(*file, {size_of(problem), options.count}, result.vectors, true);
  outputs.commit();
  return report;
}

Report run_eigs(const Arguments& arguments, const Control& control, const Session& session) {
  Outputs outputs(arguments, {"vectors"}, session);
  outputs.require_extension("vectors", ".npy");
  const NamedProblem named = load_problem_or_crystal(arguments, control);
  return std::visit([&](const auto& problem) { return find_eigenpairs(problem, arguments, control, outputs); },
                    named.problem)
      .with_note(named.note);
}

}  // namespace

Command eigs_command() {
  const OptionGroup own{
      "The eigensolver",
      {{"count", "M", "how many eigenpairs"},
       {"near", "E", "those nearest this energy, and not the lowest; adds the count of states below it"},
       {"method", "NAME", "auto (the default), dense, subspace, davidson or psd-id"},
       {"tolerance", "T", "on ||Hu - lambda Su|| / (||Hu|| + |lambda| ||Su||) (1e-9)"},
       {"max-iterations", "N", "give up after this many (5000)"},
       overlap_cutoff_option(),
       {"guess", "FILE.npy", "starting vectors, one to a column"},
       {"vectors", "FILE.npy", "write the eigenvectors, one to a column"}}};
  return {"eigs",
          "PROBLEM --count M [options]",
          "the lowest eigenpairs, or those near an energy",
          "rholet eigs --model oscillator --count 4 --method psd-id",
          {problem_options(), crystal_options(false), own},
          run_eigs};
}

}  // namespace rholet::cli
