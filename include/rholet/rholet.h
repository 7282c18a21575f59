/* The C interface of Rholet. No function throws, prints or aborts. Any number of threads may call at once, and may
 * share a handle as long as none of them changes or frees it. */
#ifndef RHOLET_H
#define RHOLET_H

#include <stdint.h> /* NOLINT(modernize-deprecated-headers): this is a C header */

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)
/* NOLINTBEGIN(modernize-use-using, modernize-redundant-void-arg, readability-identifier-naming): likewise */

/* What a call returns. The first four are the command line's exit statuses. */
enum {
  RHOLET_OK = 0,
  RHOLET_SYSTEM_ERROR = 1,      /* out of memory */
  RHOLET_INPUT_ERROR = 2,       /* a value breaks a rule */
  RHOLET_TOLERANCE_NOT_MET = 3, /* no gap, or no convergence */
  RHOLET_CANCELLED = 4          /* the progress callback returned 0 */
};

/* How compressed sparse rows are laid out; add them up. With none: real, 0-based, int32_t, both triangles. */
enum {
  RHOLET_ONE_BASED = 1,   /* row starts and columns count from 1 */
  RHOLET_INT64 = 2,       /* row starts and columns are int64_t */
  RHOLET_COMPLEX = 4,     /* each value is two doubles, as in C's and Fortran's complex types */
  RHOLET_ONE_TRIANGLE = 8 /* of each mirrored pair of entries only one is given */
};

/* Which matrix of a result. */
enum { RHOLET_DENSITY_MATRIX = 0, RHOLET_ENERGY_MATRIX = 1 };

typedef struct rholet_problem rholet_problem; /* a Hamiltonian */
typedef struct rholet_options rholet_options; /* what to compute, and how */
typedef struct rholet_result rholet_result;   /* a solve that met its tolerance */

/* The release, as "major.minor.patch". */
const char* rholet_version(void);
/* The cause of this thread's last failed call. It lasts until the next failure on the thread. */
const char* rholet_last_error(void);
/* For wrappers in other languages that check arguments of their own: makes `message` the last error, and returns
 * RHOLET_INPUT_ERROR. */
int rholet_report_input_error(const char* message);

/* Makes a problem from a copy of H, which has `size` + 1 row starts. On failure *problem is null. */
int rholet_problem_from_csr(int64_t size, const void* row_starts, const void* columns, const double* values, int layout,
                            rholet_problem** problem);
/* Gives such a problem a copy of S, which must be complex if H is, and only then. */
int rholet_problem_set_overlap(rholet_problem* problem, const void* row_starts, const void* columns,
                               const double* values, int layout);
/* Makes H = -kinetic * Laplacian + potential on a grid of 1 to 3 axes, of which the last varies fastest. `order` is
 * even, from 2 to 16, and the boundary is Dirichlet unless `periodic`. On failure *problem is null. */
int rholet_problem_from_grid(int axes, const int64_t* points, const double* lengths, const double* potential,
                             double kinetic, int order, int periodic, rholet_problem** problem);
/* Null is ignored, here and in the other two. */
void rholet_problem_free(rholet_problem* problem);

/* Makes the default options, which lack only a filling. */
int rholet_options_create(rholet_options** options);
/* Sets the filling ("mu", "states" or "electrons"), or "tolerance", "temperature", "split", "threads", "memory_limit"
 * (bytes), or one of the switches "rough", "scaled", "check", "density_matrix", "energy_matrix", "low_rank",
 * "on_pattern" and "frontier". */
int rholet_options_set_number(rholet_options* options, const char* name, double value);
/* Sets "method", "basis", "format" or "wavelet", by the command line's names. */
int rholet_options_set_text(rholet_options* options, const char* name, const char* value);
/* `callback` is called between steps on the calling thread, and returns 0 to cancel. Null removes it. */
int rholet_options_set_progress(rholet_options* options,
                                int (*callback)(const char* stage, double fraction, void* data), void* data);
/* Starts from what `earlier`, a result for a nearby problem, learned; it may be freed afterwards. Null removes it. */
int rholet_options_set_warm_start(rholet_options* options, const rholet_result* earlier);
void rholet_options_free(rholet_options* options);

/* Finds the density matrix to the tolerance. On failure *result is null. */
int rholet_compute_density(const rholet_problem* problem, const rholet_options* options, rholet_result** result);

/* Fills `count` matrix problems (spins, k-points), all real or all complex, up to one mu. The filling is "mu" or
 * "electrons". `weights` are the electrons that a state holds in each; null means 2 / count. The result has the totals
 * as its figures, and serves as a warm start. */
int rholet_compute_channels(int count, const rholet_problem* const* problems, const double* weights,
                            const rholet_options* options, rholet_result** result);

/* Makes a result of its own for one channel, counted from 0. Its density and matrices carry the weight. */
int rholet_result_channel(const rholet_result* result, int channel, rholet_result** part);

/* Computes W for a result that was not asked for it. It changes the result. */
int rholet_result_find_energy_matrix(rholet_result* result);

/* A figure by its key in the command line's JSON, such as "band_energy" or "check.density_error". One that the method
 * does not know is NaN. */
int rholet_result_number(const rholet_result* result, const char* name, double* value);
/* All the figures as JSON. The text lasts as long as the result. */
const char* rholet_result_json(const rholet_result* result);
/* Writes the density. `count` is the length of the array, and must be the size of the problem. */
int rholet_result_density(const rholet_result* result, int64_t count, double* density);
/* Writes the orbital of one of the levels near mu, counted from 0, if the option "frontier" was set. `count` is the
 * size of the problem, and the values are complex if H is. The level's figures are "frontier.0.energy" and so on. */
int rholet_result_frontier_orbital(const rholet_result* result, int level, int64_t count, double* orbital);
/* Writes the entries of a matrix where a pattern, such as that of H, has one. The values are complex if H is. */
int rholet_result_on_pattern(const rholet_result* result, int matrix, const void* row_starts, const void* columns,
                             int layout, double* values);
/* Gives the number of entries that rholet_result_csr() writes. */
int rholet_result_csr_entries(const rholet_result* result, int matrix, int64_t* entries);
/* Writes a matrix in both triangles. `capacity` is the number of entries that `columns` and `values` have room for. */
int rholet_result_csr(const rholet_result* result, int matrix, int layout, int64_t capacity, void* row_starts,
                      void* columns, double* values);
/* Multiplies `count` vectors, laid one after another and complex if H is, by a matrix. */
int rholet_result_apply(const rholet_result* result, int matrix, int64_t count, const double* vectors,
                        double* products);
void rholet_result_free(rholet_result* result);

/* NOLINTEND(modernize-use-using, modernize-redundant-void-arg, readability-identifier-naming) */
#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
