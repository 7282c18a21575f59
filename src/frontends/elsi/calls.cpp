// The functions of elsi.h, which the Fortran module calls too.
#include <fmt/format.h>

#include <cstdio>
#include <cstdlib>

#include "frontends/elsi/elsi.h"
#include "frontends/elsi/session.hpp"
#include "solver/projector/levels/occupation.hpp"

using namespace rholet;          // NOLINT(google-build-using-namespace): these functions have no namespace
using namespace rholet::detail;  // NOLINT(google-build-using-namespace)

struct elsi_handle_state {  // NOLINT(readability-identifier-naming): ELSI's style
  ElsiSettings settings;
  std::tuple<ElsiSession<double>, ElsiSession<Complex>> sessions;
  std::array<bool, 2> is_new_geometry = {true, true};  // for each session
  ElsiFigures figures;
};

/// ELSI's calls have no status. An error on one rank ends all of them, so none can be left waiting.
extern "C" [[noreturn]] void rholet_elsi_stop(const char* message) {
  static_cast<void>(std::fprintf(stderr, "Rholet, in the place of ELSI: %s\n", message));
  int is_running = 0;
  MPI_Initialized(&is_running);
  if (is_running != 0) MPI_Abort(MPI_COMM_WORLD, 1);
  std::_Exit(1);
}

Target ElsiSettings::broadening(double count) const {
  constexpr double default_width = 0.01;
  using enum Smearing;
  const std::map<int, Smearing> schemes = {
      {0, gaussian}, {1, fermi}, {2, order == 0 ? gaussian : methfessel_paxton}, {4, cold}};
  const auto found = schemes.find(scheme);
  if (found == schemes.end() || (found->second == methfessel_paxton && order != 1))
    throw InputError(
        fmt::format("the broadening scheme is {}, of order {}; only Gaussian (0), Fermi (1), Methfessel-Paxton of "
                    "first order (2) and "
                    "cold (4) are served",
                    scheme, order));
  return {{}, count, width.value_or(default_width), found->second};
}

namespace {

template <class Work>
void or_stop(std::string_view call, Work work) noexcept {
  try {
    work();
  } catch (const std::exception& error) {
    rholet_elsi_stop(fmt::format("{}: {}", call, error.what()).c_str());
  }
}

elsi_handle_state& state_of(elsi_handle handle) {
  if (handle == nullptr) rholet_elsi_stop("elsi_init must come before any other call with its handle");
  return *handle;
}
ElsiSettings& settings_of(elsi_handle handle) { return state_of(handle).settings; }

/// For a setting after which S and the layout must be read again.
ElsiSettings& renewed(elsi_handle handle) {
  state_of(handle).is_new_geometry.fill(true);
  return handle->settings;
}

template <class Start>
void set_columns(elsi_handle handle, Index entries, int columns, const int* rows, const Start* starts) {
  or_stop("elsi_set_csc", [&] {
    if (entries < 0 || columns < 0) throw InputError("a count is negative");
    HostLayout& layout = renewed(handle).layout;
    layout.rows.assign(rows, rows + entries);
    layout.column_starts.assign(starts, starts + columns + 1);
  });
}

template <class Scalar>
void solve(elsi_handle handle, bool is_dense, const void* h, const void* s, void* p, double* energy) {
  or_stop(fmt::format("elsi_dm_{}{}", is_complex<Scalar> ? "complex" : "real", is_dense ? "" : "_sparse"), [&] {
    auto& [settings, sessions, is_new_geometry, figures] = state_of(handle);
    if (is_dense != (settings.layout.format == ElsiFormat::block_cyclic))
      throw InputError("the matrix format 0 goes with the dense calls, and the others with the sparse ones");
    figures = std::get<ElsiSession<Scalar>>(sessions).solve(
        settings, std::exchange(is_new_geometry[is_complex<Scalar> ? 1 : 0], false), static_cast<const Scalar*>(h),
        static_cast<const Scalar*>(s), static_cast<Scalar*>(p));
    *energy = figures.band_energy;
  });
}

template <class Scalar>
void get_energy_matrix(elsi_handle handle, void* w) {
  or_stop("elsi_get_edm",
          [&] { std::get<ElsiSession<Scalar>>(state_of(handle).sessions).energy_matrix(static_cast<Scalar*>(w)); });
}

/// With the electrons that each holds.
Levels host_levels(const ElsiSettings& settings, int states, int spins, int kpoints, const double* weights,
                   const double* levels) {
  if (std::min({states, spins, kpoints}) < 1) throw InputError("there are no levels");
  Levels found;
  const Index each = Index{states} * spins;
  for (Index k = 0; k < each * kpoints; ++k)
    found.emplace_back(levels[k], settings.state_weight(spins) * weights[k / each]);
  return found;
}

}  // namespace

extern "C" {

void c_elsi_init(elsi_handle* handle, int solver, int parallel_mode, int matrix_format, int n_basis, double n_electron,
                 int /*n_state*/) {
  or_stop("elsi_init", [&] {
    if (parallel_mode != 1) throw InputError("only the parallel mode 1, over MPI, has density matrices");
    if (matrix_format < 0 || matrix_format > static_cast<int>(ElsiFormat::coordinates) || n_basis < 1)
      throw InputError(fmt::format("the matrix format is {}, and the size {}; they must be from 0 to 3, and positive",
                                   matrix_format, n_basis));
    *handle = new elsi_handle_state;
    (*handle)->settings = {
        static_cast<ElsiSolver>(solver), {static_cast<ElsiFormat>(matrix_format), n_basis}, n_electron};
  });
}
void c_elsi_reinit(elsi_handle handle) { renewed(handle); }
void c_elsi_finalize(elsi_handle handle) { delete handle; }

void c_elsi_set_mpi(elsi_handle handle, MPI_Fint comm) { renewed(handle).group = comm; }
void c_elsi_set_mpi_global(elsi_handle handle, MPI_Fint comm) { renewed(handle).world = comm; }
void c_elsi_set_spin(elsi_handle handle, int n_spin, int i_spin) {
  std::tie(renewed(handle).spins, settings_of(handle).spin) = std::tie(n_spin, i_spin);
}
void c_elsi_set_kpoint(elsi_handle handle, int n_kpt, int i_kpt, double weight) {
  ElsiSettings& settings = renewed(handle);
  std::tie(settings.kpoints, settings.kpoint, settings.kpoint_weight) = std::tie(n_kpt, i_kpt, weight);
}
void c_elsi_set_blacs(elsi_handle handle, int context, int block_size) {
  HostLayout& layout = renewed(handle).layout;
  std::tie(layout.blacs_context, layout.blacs_block) = std::tie(context, block_size);
}
void c_elsi_set_csc(elsi_handle handle, int /*nnz*/, int nnz_l, int n_lcol, const int* row_ind, const int* col_ptr) {
  set_columns(handle, nnz_l, n_lcol, row_ind, col_ptr);
}
void c_elsi_set_csc_i8(elsi_handle handle, int64_t /*nnz*/, int64_t nnz_l, int n_lcol, const int* row_ind,
                       const int64_t* col_ptr) {
  set_columns(handle, nnz_l, n_lcol, row_ind, col_ptr);
}
void c_elsi_set_csc_blk(elsi_handle handle, int block) { renewed(handle).layout.block = block; }
void c_elsi_set_coo(elsi_handle handle, int nnz, int nnz_l, const int* row_ind, const int* col_ind) {
  c_elsi_set_coo_i8(handle, nnz, nnz_l, row_ind, col_ind);
}
void c_elsi_set_coo_i8(elsi_handle handle, int64_t /*nnz*/, int64_t nnz_l, const int* row_ind, const int* col_ind) {
  or_stop("elsi_set_coo", [&] {
    if (nnz_l < 0) throw InputError("the count is negative");
    HostLayout& layout = renewed(handle).layout;
    layout.rows.assign(row_ind, row_ind + nnz_l);
    layout.columns.assign(col_ind, col_ind + nnz_l);
  });
}
void c_elsi_set_unit_ovlp(elsi_handle handle, int is_unit) { renewed(handle).has_unit_overlap = is_unit != 0; }
void c_elsi_set_zero_def(elsi_handle handle, double threshold) { settings_of(handle).layout.zero = threshold; }
void c_elsi_set_spin_degeneracy(elsi_handle handle, double degeneracy) { settings_of(handle).degeneracy = degeneracy; }
void c_elsi_set_pexsi_temp(elsi_handle handle, double temperature) {
  settings_of(handle).pexsi_temperature = temperature;
}
void c_elsi_set_ntpoly_tol(elsi_handle handle, double tolerance) { settings_of(handle).tolerance = tolerance; }
void c_elsi_set_mu_broaden_scheme(elsi_handle handle, int scheme) { settings_of(handle).scheme = scheme; }
void c_elsi_set_mu_broaden_width(elsi_handle handle, double width) { settings_of(handle).width = width; }
void c_elsi_set_mu_mp_order(elsi_handle handle, int order) { settings_of(handle).order = order; }

void c_elsi_dm_real(elsi_handle handle, const double* h, const double* s, double* p, double* energy) {
  solve<double>(handle, true, h, s, p, energy);
}
void c_elsi_dm_complex(elsi_handle handle, const elsi_complex* h, const elsi_complex* s, elsi_complex* p,
                       double* energy) {
  solve<Complex>(handle, true, h, s, p, energy);
}
void c_elsi_dm_real_sparse(elsi_handle handle, const double* h, const double* s, double* p, double* energy) {
  solve<double>(handle, false, h, s, p, energy);
}
void c_elsi_dm_complex_sparse(elsi_handle handle, const elsi_complex* h, const elsi_complex* s, elsi_complex* p,
                              double* energy) {
  solve<Complex>(handle, false, h, s, p, energy);
}
void c_elsi_get_edm_real(elsi_handle handle, double* w) { get_energy_matrix<double>(handle, w); }
void c_elsi_get_edm_complex(elsi_handle handle, elsi_complex* w) { get_energy_matrix<Complex>(handle, w); }
void c_elsi_get_edm_real_sparse(elsi_handle handle, double* w) { get_energy_matrix<double>(handle, w); }
void c_elsi_get_edm_complex_sparse(elsi_handle handle, elsi_complex* w) { get_energy_matrix<Complex>(handle, w); }

/// The release of ELSI whose interface this is. Hosts compare its date only to tell older interfaces from newer ones.
void c_elsi_get_version(int* major, int* minor, int* patch) { std::tie(*major, *minor, *patch) = std::tuple(2, 9, 1); }
void c_elsi_get_datestamp(int* datestamp) { *datestamp = 20220101; }
void c_elsi_get_initialized(elsi_handle handle, int* is_initialized) { *is_initialized = handle != nullptr ? 1 : 0; }
/// No function is ever dropped.
void c_elsi_get_n_illcond(elsi_handle /*handle*/, int* count) { *count = 0; }
void c_elsi_get_n_sing(elsi_handle handle, int* count) { c_elsi_get_n_illcond(handle, count); }
void c_elsi_get_mu(elsi_handle handle, double* mu) { *mu = state_of(handle).figures.mu; }
void c_elsi_get_pexsi_mu_min(elsi_handle handle, double* mu) { c_elsi_get_mu(handle, mu); }
void c_elsi_get_pexsi_mu_max(elsi_handle handle, double* mu) { c_elsi_get_mu(handle, mu); }
void c_elsi_get_entropy(elsi_handle handle, double* ts) { *ts = state_of(handle).figures.entropy; }

void c_elsi_compute_mu_and_occ(elsi_handle handle, double n_electron, int n_state, int n_spin, int n_kpt,
                               const double* weights, const double* levels, double* occupations, double* mu) {
  or_stop("elsi_compute_mu_and_occ", [&] {
    const ElsiSettings& settings = settings_of(handle);
    const Levels all = host_levels(settings, n_state, n_spin, n_kpt, weights, levels);
    const Target target = settings.broadening(n_electron);
    *mu = fermi_level(all, target, {std::ranges::min(all).first, std::ranges::max(all).first});
    for (const auto& level : all) *occupations++ = settings.state_weight(n_spin) * Occupation(target, *mu)(level.first);
  });
}
void c_elsi_compute_entropy(elsi_handle handle, int n_state, int n_spin, int n_kpt, const double* weights,
                            const double* levels, const double* /*occupations*/, double mu, double* ts) {
  or_stop("elsi_compute_entropy", [&] {
    const ElsiSettings& settings = settings_of(handle);
    const Target target = settings.broadening(0);
    *ts = 0;
    for (const auto& [energy, held] : host_levels(settings, n_state, n_spin, n_kpt, weights, levels))
      *ts += target.temperature * held * Occupation(target, mu).entropy(energy);
  });
}

// NOLINTBEGIN(readability-named-parameter)
#define RHOLET_IGNORE(name, ...) \
  void c_elsi_##name(__VA_ARGS__) {}
#define RHOLET_REFUSE(name, ...) \
  void c_elsi_##name(__VA_ARGS__) { rholet_elsi_stop("elsi_" #name " is not served"); }
RHOLET_ELSI_HINTS(RHOLET_IGNORE)
RHOLET_ELSI_UNSERVED(RHOLET_REFUSE)
// NOLINTEND(readability-named-parameter)

}  // extern "C"
