// From the caller's options to a job that the methods can take.
#pragma once

#include "solver/job/job.hpp"

namespace rholet::detail {

/// Throws InputError unless the options make sense for the source.
template <class Scalar>
Job<Scalar> make_job(Source<Scalar>& source, const DensityOptions& options, Context& context);

/// Fixes the method, and gives the job to a team's engine. Throws InputError if a team cannot run it.
template <class Scalar>
void share_out(Job<Scalar>& job, const Engine<Scalar>& engine);

}  // namespace rholet::detail
