// ELSI's interface for C, served by Rholet. docs/embedding.md says what each call does here.
#ifndef RHOLET_ELSI_H
#define RHOLET_ELSI_H

#include <mpi.h>
#include <stdint.h>  // NOLINT(modernize-deprecated-headers)

// NOLINTBEGIN(modernize-use-using,readability-identifier-naming,bugprone-reserved-identifier,bugprone-macro-parentheses)
typedef struct elsi_handle_state* elsi_handle;
typedef struct elsi_rw_handle_state* elsi_rw_handle;
__extension__ typedef double _Complex elsi_complex;

#ifdef __cplusplus
extern "C" {
#endif

void c_elsi_init(elsi_handle* handle, int solver, int parallel_mode, int matrix_format, int n_basis, double n_electron,
                 int n_state);
void c_elsi_reinit(elsi_handle handle);
void c_elsi_finalize(elsi_handle handle);

void c_elsi_set_mpi(elsi_handle handle, MPI_Fint comm);
void c_elsi_set_mpi_global(elsi_handle handle, MPI_Fint comm);
void c_elsi_set_spin(elsi_handle handle, int n_spin, int i_spin);
void c_elsi_set_kpoint(elsi_handle handle, int n_kpt, int i_kpt, double weight);
void c_elsi_set_blacs(elsi_handle handle, int context, int block_size);
void c_elsi_set_csc(elsi_handle handle, int nnz, int nnz_l, int n_lcol, const int* row_ind, const int* col_ptr);
void c_elsi_set_csc_i8(elsi_handle handle, int64_t nnz, int64_t nnz_l, int n_lcol, const int* row_ind,
                       const int64_t* col_ptr);
void c_elsi_set_csc_blk(elsi_handle handle, int block);
void c_elsi_set_coo(elsi_handle handle, int nnz, int nnz_l, const int* row_ind, const int* col_ind);
void c_elsi_set_coo_i8(elsi_handle handle, int64_t nnz, int64_t nnz_l, const int* row_ind, const int* col_ind);
void c_elsi_set_unit_ovlp(elsi_handle handle, int is_unit);
void c_elsi_set_zero_def(elsi_handle handle, double threshold);
void c_elsi_set_spin_degeneracy(elsi_handle handle, double degeneracy);
void c_elsi_set_pexsi_temp(elsi_handle handle, double temperature);
void c_elsi_set_ntpoly_tol(elsi_handle handle, double tolerance);
void c_elsi_set_mu_broaden_scheme(elsi_handle handle, int scheme);
void c_elsi_set_mu_broaden_width(elsi_handle handle, double width);
void c_elsi_set_mu_mp_order(elsi_handle handle, int order);

void c_elsi_dm_real(elsi_handle handle, const double* h, const double* s, double* p, double* energy);
void c_elsi_dm_complex(elsi_handle handle, const elsi_complex* h, const elsi_complex* s, elsi_complex* p,
                       double* energy);
void c_elsi_dm_real_sparse(elsi_handle handle, const double* h, const double* s, double* p, double* energy);
void c_elsi_dm_complex_sparse(elsi_handle handle, const elsi_complex* h, const elsi_complex* s, elsi_complex* p,
                              double* energy);
void c_elsi_get_edm_real(elsi_handle handle, double* w);
void c_elsi_get_edm_complex(elsi_handle handle, elsi_complex* w);
void c_elsi_get_edm_real_sparse(elsi_handle handle, double* w);
void c_elsi_get_edm_complex_sparse(elsi_handle handle, elsi_complex* w);

void c_elsi_get_version(int* major, int* minor, int* patch);
void c_elsi_get_datestamp(int* datestamp);
void c_elsi_get_initialized(elsi_handle handle, int* is_initialized);
void c_elsi_get_n_illcond(elsi_handle handle, int* count);
void c_elsi_get_n_sing(elsi_handle handle, int* count);
void c_elsi_get_mu(elsi_handle handle, double* mu);
void c_elsi_get_pexsi_mu_min(elsi_handle handle, double* mu);
void c_elsi_get_pexsi_mu_max(elsi_handle handle, double* mu);
void c_elsi_get_entropy(elsi_handle handle, double* ts);

/// The arrays have the state varying fastest, then the spin, and then the k-point.
void c_elsi_compute_mu_and_occ(elsi_handle handle, double n_electron, int n_state, int n_spin, int n_kpt,
                               const double* weights, const double* levels, double* occupations, double* mu);
void c_elsi_compute_entropy(elsi_handle handle, int n_state, int n_spin, int n_kpt, const double* weights,
                            const double* levels, const double* occupations, double mu, double* ts);

/// Hints to other solvers, which are ignored.
#define RHOLET_ELSI_HINTS(CALL)                        \
  CALL(set_output, elsi_handle, int)                   \
  CALL(set_output_log, elsi_handle, int)               \
  CALL(set_save_ovlp, elsi_handle, int)                \
  CALL(set_sparsity_mask, elsi_handle, int)            \
  CALL(set_illcond_check, elsi_handle, int)            \
  CALL(set_sing_check, elsi_handle, int)               \
  CALL(set_dimensionality, elsi_handle, int)           \
  CALL(set_elpa_solver, elsi_handle, int)              \
  CALL(set_elpa_n_single, elsi_handle, int)            \
  CALL(set_elpa_gpu, elsi_handle, int)                 \
  CALL(set_elpa_gpu_kernels, elsi_handle, int)         \
  CALL(set_elpa_autotune, elsi_handle, int)            \
  CALL(set_omm_flavor, elsi_handle, int)               \
  CALL(set_omm_n_elpa, elsi_handle, int)               \
  CALL(set_pexsi_method, elsi_handle, int)             \
  CALL(set_pexsi_n_mu, elsi_handle, int)               \
  CALL(set_pexsi_n_pole, elsi_handle, int)             \
  CALL(set_pexsi_np_per_pole, elsi_handle, int)        \
  CALL(set_pexsi_np_symbo, elsi_handle, int)           \
  CALL(set_eigenexa_method, elsi_handle, int)          \
  CALL(set_sips_n_elpa, elsi_handle, int)              \
  CALL(set_sips_n_slice, elsi_handle, int)             \
  CALL(set_ntpoly_method, elsi_handle, int)            \
  CALL(set_ntpoly_isr, elsi_handle, int)               \
  CALL(set_ntpoly_max_iter, elsi_handle, int)          \
  CALL(set_magma_solver, elsi_handle, int)             \
  CALL(set_n_frozen, elsi_handle, int)                 \
  CALL(set_frozen_method, elsi_handle, int)            \
  CALL(set_illcond_tol, elsi_handle, double)           \
  CALL(set_sing_tol, elsi_handle, double)              \
  CALL(set_energy_gap, elsi_handle, double)            \
  CALL(set_spectrum_width, elsi_handle, double)        \
  CALL(set_omm_tol, elsi_handle, double)               \
  CALL(set_pexsi_gap, elsi_handle, double)             \
  CALL(set_pexsi_delta_e, elsi_handle, double)         \
  CALL(set_pexsi_mu_min, elsi_handle, double)          \
  CALL(set_pexsi_mu_max, elsi_handle, double)          \
  CALL(set_pexsi_inertia_tol, elsi_handle, double)     \
  CALL(set_sips_inertia_tol, elsi_handle, double)      \
  CALL(set_sips_ev_min, elsi_handle, double)           \
  CALL(set_sips_ev_max, elsi_handle, double)           \
  CALL(set_ntpoly_filter, elsi_handle, double)         \
  CALL(set_mu_tol, elsi_handle, double)                \
  CALL(set_sips_interval, elsi_handle, double, double) \
  CALL(set_frozen_idx, elsi_handle, int*)              \
  CALL(set_rw_mpi, elsi_rw_handle, MPI_Fint)           \
  CALL(set_rw_blacs, elsi_rw_handle, int, int)         \
  CALL(set_rw_csc, elsi_rw_handle, int, int, int)      \
  CALL(set_rw_zero_def, elsi_rw_handle, double)        \
  CALL(finalize_rw, elsi_rw_handle)

/// These stop the program with a message.
#define RHOLET_ELSI_UNSERVED(CALL)                                                           \
  CALL(bse_complex, elsi_handle, elsi_complex*, elsi_complex*, double*, elsi_complex*)       \
  CALL(bse_real, elsi_handle, double*, double*, double*, double*)                            \
  CALL(ev_complex, elsi_handle, elsi_complex*, elsi_complex*, double*, elsi_complex*)        \
  CALL(ev_complex_sparse, elsi_handle, elsi_complex*, elsi_complex*, double*, elsi_complex*) \
  CALL(ev_real, elsi_handle, double*, double*, double*, double*)                             \
  CALL(ev_real_sparse, elsi_handle, double*, double*, double*, double*)                      \
  CALL(extrapolate_dm_complex, elsi_handle, elsi_complex*, elsi_complex*)                    \
  CALL(extrapolate_dm_complex_sparse, elsi_handle, elsi_complex*, elsi_complex*)             \
  CALL(extrapolate_dm_real, elsi_handle, double*, double*)                                   \
  CALL(extrapolate_dm_real_sparse, elsi_handle, double*, double*)                            \
  CALL(get_eval, elsi_handle, double*)                                                       \
  CALL(get_evec_complex, elsi_handle, elsi_complex*)                                         \
  CALL(get_evec_real, elsi_handle, double*)                                                  \
  CALL(get_occ, elsi_handle, double*)                                                        \
  CALL(get_ovlp_ev_max, elsi_handle, double*)                                                \
  CALL(get_ovlp_ev_min, elsi_handle, double*)                                                \
  CALL(init_rw, elsi_rw_handle*, int, int, int, double)                                      \
  CALL(orthonormalize_ev_complex, elsi_handle, elsi_complex*, elsi_complex*)                 \
  CALL(orthonormalize_ev_complex_sparse, elsi_handle, elsi_complex*, elsi_complex*)          \
  CALL(orthonormalize_ev_real, elsi_handle, double*, double*)                                \
  CALL(orthonormalize_ev_real_sparse, elsi_handle, double*, double*)                         \
  CALL(read_mat_complex, elsi_rw_handle, char*, elsi_complex*)                               \
  CALL(read_mat_complex_sparse, elsi_rw_handle, char*, int*, int*, elsi_complex*)            \
  CALL(read_mat_dim, elsi_rw_handle, char*, double*, int*, int*, int*)                       \
  CALL(read_mat_dim_sparse, elsi_rw_handle, char*, double*, int*, int*, int*, int*)          \
  CALL(read_mat_real, elsi_rw_handle, char*, double*)                                        \
  CALL(read_mat_real_sparse, elsi_rw_handle, char*, int*, int*, double*)                     \
  CALL(set_input_file, elsi_handle, char*)                                                   \
  CALL(write_mat_complex, elsi_rw_handle, char*, elsi_complex*)                              \
  CALL(write_mat_complex_sparse, elsi_rw_handle, char*, int*, int*, elsi_complex*)           \
  CALL(write_mat_real, elsi_rw_handle, char*, double*)                                       \
  CALL(write_mat_real_sparse, elsi_rw_handle, char*, int*, int*, double*)

#define RHOLET_ELSI_DECLARE(name, ...) void c_elsi_##name(__VA_ARGS__);
RHOLET_ELSI_HINTS(RHOLET_ELSI_DECLARE)
RHOLET_ELSI_UNSERVED(RHOLET_ELSI_DECLARE)
#undef RHOLET_ELSI_DECLARE

#ifdef __cplusplus
}
#endif
// NOLINTEND(modernize-use-using,readability-identifier-naming,bugprone-reserved-identifier,bugprone-macro-parentheses)

#endif
