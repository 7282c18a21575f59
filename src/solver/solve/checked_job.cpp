#include "solver/solve/checked_job.hpp"

#include <fmt/format.h>

#include "solver/solve/choice.hpp"

namespace rholet::detail {
namespace {

void check_options(const DensityOptions& options, bool on_grid) {
  if (!(options.tolerance > 0 && options.tolerance < 1)) {
    throw InputError(fmt::format("the tolerance is {}; it must lie between 0 and 1", options.tolerance));
  }
  if (!(options.temperature >= 0 && options.temperature <= 1e100)) {
    throw InputError(fmt::format("the temperature is {}; it must be from 0 to 1e100", options.temperature));
  }
  if (options.wavelet < 0 || options.wavelet > 5)
    throw InputError(fmt::format("the wavelet is coif{}; it must be coif1 to coif5", options.wavelet));
  if (options.split && !std::isfinite(*options.split))
    throw InputError(fmt::format("the split is {}; it must be finite", *options.split));
  if (options.temperature > 0 && options.split) throw InputError("the split is for zero temperature only");
  if (options.basis == Basis::local && !options.rough)
    throw InputError("the local basis is made by the rough projector, so it cannot do without it");
  if (options.on_pattern && options.low_rank)
    throw InputError("low-rank storage is for a whole P; leave it out, or do not ask for P on the pattern");
  const MethodTraits& method = traits_of(options.method);
  const bool is_named = options.method != Method::automatic;
  if (options.frontier && is_named && !method.gives_frontier)
    throw InputError(fmt::format("the frontier orbitals come from the method {}; name one of those, or none",
                                 method_names(&MethodTraits::gives_frontier)));
  if (options.temperature > 0 && options.smearing != Smearing::fermi && method.needs_fermi_smearing)
    throw InputError(fmt::format("the {} method takes only Fermi's smearing, and not {}; use another method",
                                 method.name, name(options.smearing)));
  if (options.overlap_cutoff != 0 &&
      (on_grid || options.frontier || options.check || (is_named && !method.cuts_overlap)))
    throw InputError(
        fmt::format("a cutoff on the overlap is for matrices, by the {} method alone, and so without a check",
                    method_names(&MethodTraits::cuts_overlap)));
  if (options.spin) throw InputError("a fixed spin needs a Hamiltonian for each spin, as channels");
  if (!on_grid && options.basis > Basis::grid) {
    throw InputError(
        fmt::format("the {} basis needs a potential on a grid, and this problem is a matrix", name(options.basis)));
  }
}

Target checked_target(const DensityOptions& options, Index size) {
  Target target{.temperature = options.temperature};
  if (options.temperature > 0) target.smearing = options.smearing;
  if (const auto* mu = std::get_if<Mu>(&options.filling)) {
    if (!(std::abs(mu->value) <= 1e100))
      throw InputError(fmt::format("mu is {}; it must be finite, and at most 1e100", mu->value));
    target.mu = mu->value;
    return target;
  }
  const auto* electrons = std::get_if<Electrons>(&options.filling);
  const auto* states = std::get_if<States>(&options.filling);
  if (electrons == nullptr && states == nullptr) throw InputError("no filling was given; give mu, states or electrons");
  target.states = electrons != nullptr ? electrons->count / 2 : states->count;
  const std::string given = electrons != nullptr
                                ? fmt::format("{} electrons ({} states)", electrons->count, target.states)
                                : fmt::format("{} states", target.states);
  if (!(target.states >= 0 && target.states <= as_real(size))) {
    throw InputError(
        fmt::format("the filling is {}; the number of states must be from 0 to the size, {}", given, size));
  }
  if (target.temperature == 0 && target.states != std::round(target.states)) {
    throw InputError(
        fmt::format("the filling is {}, which leaves a state partly filled; that needs a temperature", given));
  }
  if (target.states == 0 || target.states == as_real(size))
    target = {.states = target.states};  // P does not depend on it
  return target;
}

}  // namespace

template <class Scalar>
Job<Scalar> make_job(Source<Scalar>& source, const DensityOptions& options, Context& context) {
  check_options(options, source.grid() != nullptr);
  Job<Scalar> job{source, options, checked_target(options, source.size()),
                  options.format == Format::psvd ? run_on_psvd<Scalar> : run_on_blocks<Scalar>, context};
  if (const Memory* memory = Access::memory(options.warm_start); memory != nullptr && memory->size == source.size())
    job.memory = *memory;
  source.adopt(job.memory.structure);
  return job;
}

template <class Scalar>
void share_out(Job<Scalar>& job, const Engine<Scalar>& engine) {
  DensityOptions& options = job.options;
  const bool has_columns = !job.source.is_shared() && !wants_whole_matrix(options);
  options.method = asked_method(options);
  if (options.method == Method::automatic) {
    const Method favoured = has_columns && options.temperature > 0 ? favoured_method(job) : Method::automatic;
    options.method = traits_of(favoured).shares_columns ? favoured : method_with(&MethodTraits::is_recursion);
  }
  const MethodTraits& method = traits_of(options.method);
  if (method.shares_columns ? !has_columns
                            : !method.is_recursion || options.format != Format::blocks || options.low_rank) {
    throw InputError(fmt::format(
        "over MPI the method must be auto, {}, in the blocks format and without low-rank storage, or {} for a problem "
        "that every rank holds, without a whole P; the others run on one machine",
        method_names(&MethodTraits::is_recursion), method_names(&MethodTraits::shares_columns)));
  }
  job.engine = engine;
}

template Job<double> make_job(Source<double>&, const DensityOptions&, Context&);
template Job<Complex> make_job(Source<Complex>&, const DensityOptions&, Context&);
template void share_out(Job<double>&, const Engine<double>&);
template void share_out(Job<Complex>&, const Engine<Complex>&);

}  // namespace rholet::detail
