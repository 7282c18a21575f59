// Starts and stops DBCSR, whoever else does.
#include "mpi/library.hpp"

#include <dbcsr.h>
#include <omp.h>

#include <algorithm>

#include "core/thread_settings.hpp"
#include "rholet/mpi/density.hpp"

// DBCSR has no call that tells whether it runs. This is its own flag, under the name that gfortran gives it.
extern "C" [[gnu::weak]] int dbcsr_is_initialized asm("__dbcsr_lib_MOD_is_initialized");

namespace rholet {
namespace {

int libraries = 0;
int started_threads = 0;  // 0 unless Rholet started DBCSR

bool mpi_is_running() {
  int started = 0;
  int finished = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&finished);
  return started != 0 && finished == 0;
}

}  // namespace

detail::DbcsrThreads::DbcsrThreads(int threads)
    : host_threads_(omp_get_max_threads()),
      host_environments_(std::min(threads, started_threads > 0 ? started_threads : host_threads_)) {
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
  const bool host_runs_dbcsr = &dbcsr_is_initialized != nullptr && dbcsr_is_initialized != 0;
  if (libraries++ > 0 || host_runs_dbcsr) return;
  started_threads = detail::usable_cores();
  const detail::DbcsrThreads threads(started_threads);
  int standard_output = 6;  // DBCSR explains an abort only on this Fortran unit, and otherwise writes nothing
  c_dbcsr_init_lib(communicator, &standard_output);
}

mpi::Library::~Library() {
  if (--libraries > 0 || started_threads == 0) return;
  const detail::DbcsrThreads threads(started_threads);
  if (mpi_is_running()) c_dbcsr_finalize_lib();
  started_threads = 0;
}

}  // namespace rholet
