// rholet-mpi: `rholet density` with the recursion spread over the ranks. Only the first rank prints and writes.
#include <omp.h>

#include <iostream>
#include <sstream>

#include "base/core/thread_settings.hpp"
#include "frontends/cli/density_options.hpp"
#include "frontends/cli/process.hpp"
#include "frontends/mpi/engine.hpp"
#include "frontends/mpi/entries.hpp"
#include "frontends/mpi/shared_files.hpp"
#include "frontends/mpi/shared_rows.hpp"
#include "frontends/mpi/shared_stores.hpp"
#include "rholet/mpi/density.hpp"

namespace rholet::cli {
namespace {

template <class Scalar>
detail::GatherEntries<Scalar> gather_on_first(const detail::Ranks& ranks) {
  return [&ranks](std::vector<detail::Entry<Scalar>>& entries) {
    std::vector<std::vector<detail::Entry<Scalar>>> outgoing(ranks.size());
    outgoing[0] = std::move(entries);
    entries = ranks.team().exchange(std::move(outgoing));
    detail::merge_entries(entries);
  };
}

NamedProblem load_own_rows(const Arguments& arguments, const detail::Team& team) {
  auto [rows, hamiltonian] = detail::read_own_rows(arguments.text("matrix"), team);
  std::optional<AnyMatrix> overlap;
  if (arguments.has("overlap")) {
    detail::OwnRows own = detail::read_own_rows(arguments.text("overlap"), team);
    detail::require_equal_sizes(rows.size(), own.rows.size());
    overlap = std::move(own.matrix);
  }
  NamedProblem named = matrix_problem(std::move(hamiltonian), std::move(overlap), arguments.text("matrix"));
  named.rows = rows;
  return named;
}

template <class Scalar>
detail::DetailedResult<Scalar> solve_own_rows(const detail::Ranks& ranks, MatrixProblem<Scalar> own,
                                              const detail::RowShare& rows, const DensityOptions& options) {
  const auto pattern = options.on_pattern ? detail::joint_pattern(own, rows.first()) : CsrMatrix<Scalar>();
  const detail::SharedRows<Scalar> problem(ranks, std::move(own), options.control.threads, true);
  detail::DetailedResult<Scalar> result = problem.solve(options);
  for (const auto& output : detail::matrix_outputs<Scalar>) {
    CompressedMatrix<Scalar>* matrix = &(result.*output.result);
    if (!options.on_pattern || matrix->size() == 0) continue;
    const auto store =
        detail::own_rows_store(problem.on_pattern(*matrix, pattern), rows, detail::Access::shared_store(*matrix));
    *matrix = detail::Access::wrap(store, 1, options.control.threads);
    result.stored = matrix->stored();
  }
  return result;
}

Report solve_shared_files(const detail::Ranks& ranks, const Arguments& arguments, const DensityOptions& options,
                          Outputs& outputs, const Session& session) {
  return detail::with_threads(options.control.threads, [&] {
    NamedProblem named = load_own_rows(arguments, session.team);
    arguments.require_all_read();
    check_file_names(outputs, named);
    const auto solve = [&](auto& own) {
      return report_density(solve_own_rows(ranks, std::move(own), named.rows, options), named, options, outputs,
                            session);
    };
    auto* real = std::get_if<MatrixProblem<double>>(&named.problem);
    return real != nullptr ? solve(*real) : solve(std::get<MatrixProblem<detail::Complex>>(named.problem));
  });
}

int run_on_ranks(const std::vector<std::string>& words) {
  omp_set_num_threads(detail::usable_cores());  // --threads decides how many of them run
  const mpi::Library library(MPI_COMM_WORLD);
  const detail::Ranks ranks(MPI_COMM_WORLD);
  std::ostringstream unheard;
  const bool speaks = ranks.rank() == 0;
  const bool is_hooked = detail::kernel_enters_dbcsr(ranks);
  if (speaks && !is_hooked)
    std::cerr << "rholet: warning: this DBCSR does not call our kernel, so products take twice as long or more; link a "
                 "static DBCSR 2.5\n";
  return run(words, {.out = speaks ? std::cout : unheard,
                     .err = speaks ? std::cerr : unheard,
                     .team = ranks.team(),
                     .engines = {detail::dbcsr_engine<double>(ranks), detail::dbcsr_engine<detail::Complex>(ranks)},
                     .gathers = {gather_on_first<double>(ranks), gather_on_first<detail::Complex>(ranks)},
                     .together = [&](const Control& control,
                                     const auto& work) { ranks.together([&] { work(ranks.share(control)); }); },
                     .solve_shared_files = [&ranks](auto&... given) { return solve_shared_files(ranks, given...); },
                     .further_libraries =
                         is_hooked ? "distributed products: DBCSR, with our kernel inside it\n"
                                   : "distributed products: DBCSR, on BLAS, as it does not call our kernel\n"});
}

}  // namespace
}  // namespace rholet::cli

int main(int count, char** words) {
  int provided = 0;
  MPI_Init_thread(&count, &words, MPI_THREAD_FUNNELED, &provided);
  rholet::cli::prepare_process();
  const int status = rholet::cli::run_on_ranks({words + 1, words + count});
  MPI_Finalize();
  return status;
}
