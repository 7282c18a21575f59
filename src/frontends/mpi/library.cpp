// Starts DBCSR. It cannot be asked whether the host has started it too, so Rholet never stops it.
#include "frontends/mpi/library.hpp"

#include <dbcsr.h>
#include <omp.h>

#include <algorithm>
#include <limits>

#include "base/core/thread_settings.hpp"
#include "rholet/mpi/density.hpp"

namespace rholet {
namespace {

int least_threads = std::numeric_limits<int>::max();  // that OpenMP had at any start

bool mpi_is_running() {
  int started = 0;
  int finished = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&finished);
  return started != 0 && finished == 0;
}

}  // namespace

detail::DbcsrThreads::DbcsrThreads(int threads)
    : host_threads_(omp_get_max_threads()), host_environments_(std::min({threads, least_threads, host_threads_})) {
  omp_set_num_threads(static_cast<int>(host_environments_.size()));
  std::fenv_t* environments = host_environments_.data();
  const std::fenv_t* standard = &default_floating_point();
#pragma omp parallel default(none) shared(environments, standard)
  {
    std::fegetenv(environments + omp_get_thread_num());
    std::fesetenv(standard);
  }
}

detail::DbcsrThreads::~DbcsrThreads() {
  omp_set_num_threads(static_cast<int>(host_environments_.size()));
  const std::fenv_t* environments = host_environments_.data();
#pragma omp parallel default(none) shared(environments)
  std::fesetenv(environments + omp_get_thread_num());
  omp_set_num_threads(host_threads_);
}

mpi::Library::Library(MPI_Comm communicator) {
  if (!mpi_is_running()) throw InputError("MPI is not running; call Rholet between MPI_Init and MPI_Finalize");
  least_threads = std::min(least_threads, omp_get_max_threads());
  int standard_output = 6;  // DBCSR explains an abort only on this Fortran unit, and otherwise writes nothing
  c_dbcsr_init_lib(communicator, &standard_output);  // which does nothing if it runs already
}

}  // namespace rholet
