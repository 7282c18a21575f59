// The main job: the density matrix P of a Hamiltonian, and the density, to a tolerance.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "rholet/density/smearing.hpp"
#include "rholet/problem/problem.hpp"

#pragma GCC visibility push(default)
namespace rholet {

namespace detail {
template <class Scalar>
class MatrixStore;
struct Memory;
struct Access;
}  // namespace detail

/// Fill the states below this level.
struct Mu {
  double value;  ///< In the units of H.
};
/// Fill so that trace(PS) is this count.
struct States {
  double count;  ///< Whole, unless there is a temperature.
};
/// Put two electrons in each state. The density, the matrices and the band energy are doubled.
struct Electrons {
  double count;  ///< Even, unless there is a temperature.
};
/// One of the three must be given.
using Filling = std::variant<std::monostate, Mu, States, Electrons>;

/// How P is found.
enum class Method {
  automatic,   ///< The one that a cost estimate favours.
  sign,        ///< The cubic sign recursion.
  sp2,         ///< The second-order spectral projection recursion.
  contour,     ///< A contour integral with selected inversion, for metals and chains.
  dense,       ///< LAPACK.
  subspace,    ///< The lowest eigenvectors, by the subspace iteration.
  deflation,   ///< SP2 for the wide gap, with the few levels inside it taken one by one.
  polynomial,  ///< A Chebyshev series on probing vectors, for a sparse H whose P is long.
  omm,         ///< Minimises the energy of local orbitals, for a large basis with a gap.
};

/// The coordinates in which the recursions treat a grid. The other methods always use the grid's own.
enum class Basis {
  automatic,     ///< Local on two or three axes. On one, coiflets if most of them can go, and else the grid.
  grid,          ///< One for each point.
  coiflet,       ///< Isotropic tensor-product coiflets.
  local_cosine,  ///< Local cosines, on one axis only.
  multiwavelet,  ///< Alpert's discontinuous multiwavelets.
  local,         ///< A few functions in each box, adapted to the filled states.
};

/// The matrix format in which the recursions run.
enum class Format {
  blocks,  ///< Block-sparse, for a P that decays.
  psvd,    ///< The partitioned SVD, for a P that decays too slowly to be sparse.
};

/// The names that the command line uses: "auto", "sign", "local-cosine" and so on.
std::string_view name(Method method);
std::string_view name(Basis basis);    ///< See name(Method).
std::string_view name(Format format);  ///< See name(Method).

/// What one solve learned, to speed up the next on a nearby problem: the gap, the orders of the rows, the inverse
/// factor of S, the rough subspace, a frozen core, or vectors. It is checked and never trusted, so a stale one costs
/// time but not accuracy.
class WarmStart {
  friend struct detail::Access;
  std::shared_ptr<const detail::Memory> memory_;
};

/// What to compute, and how. Name the fields that you set: later releases may add more at the end.
struct [[gnu::abi_tag("layout3")]] DensityOptions {
  Filling filling = {};  ///< Required.
  /// The promise: ||P - P_exact||_F <= tolerance ||P_exact||_F, the same for the density in the 2-norm, and
  /// |E - E_exact| <= tolerance sum f (|lambda| + |lambda - mu|) for the band energy.
  double tolerance = 1e-6;
  double temperature = 0;             ///< kT, or the width of another smearing, in the units of H.
  Method method = Method::automatic;  ///< How P is found.
  Basis basis = Basis::automatic;     ///< For grids.
  Format format = Format::blocks;     ///< For the recursions.
  bool rough = true;                  ///< Drop the coordinates that the rough projector shows to be unneeded.
  int wavelet = 0;                    ///< K of the filter coifK, from 1 to 5; 0 is coif4 on one axis, else coif3.
  bool scaled = true;                 ///< False runs Method::sign as the paper does, without scaling.
  std::optional<double> split = {};   ///< Partition the spectrum at this level, in a lower gap, first.
  bool check = false;                 ///< Solve again by an independent method, and compare the densities.
  bool density_matrix = true;         ///< Return P. Without it, the contour method is much faster.
  bool energy_matrix = false;         ///< Return W = sum f lambda u u^H.
  bool low_rank = false;              ///< Spend what is left of the tolerance on low-rank storage of far blocks.
  WarmStart warm_start = {};          ///< From the result for a nearby problem.
  Control control = {};               ///< Threads, memory and progress.
  /// Return P and W only where H or S has an entry; the promise then covers those entries. It lets the contour method
  /// take any sparse problem, such as a metal in two or three dimensions.
  bool on_pattern = false;
  /// Return the orbitals of the levels near mu. The method must be deflation, which automatic then means, or
  /// polynomial.
  bool frontier = false;
  Smearing smearing = Smearing::fermi;  ///< The occupation at a temperature. The contour method takes only Fermi's.
  /// After a recursion with a gap, make the error of trace(PH) of second order in that of P, as dynamics wants it.
  bool purify = false;
  /// Drop the directions in which S, scaled to a unit diagonal, has an eigenvalue under this. It takes the dense
  /// method, and the promise is then for the basis that is left. 0 drops nothing.
  double overlap_cutoff = 0;
  /// For channels that are filled by Electrons: those of spin up less those of spin down, which then stay fixed.
  /// The first half of the channels is spin up.
  std::optional<double> spin = {};
};

/// A Hermitian matrix in the form that its method left it, acting in the problem's own coordinates and order.
/// Copies share the data, and may be used from many threads at once. A default one is empty.
template <class Scalar>
class CompressedMatrix {
 public:
  /// Rows, and columns; 0 if the matrix was not asked for.
  [[nodiscard]] Index size() const;
  /// The numbers held.
  [[nodiscard]] Index stored() const;
  /// The product with vectors of size() entries each, laid one after another.
  [[nodiscard]] std::vector<Scalar> apply(std::span<const Scalar> vectors) const;
  /// Every entry that is not negligible. For a grid or a dense method this can be far larger than stored().
  [[nodiscard]] CsrMatrix<Scalar> to_csr() const;
  /// The entries where `pattern` has one, in the order of its `columns`. Its values are not read.
  [[nodiscard]] std::vector<Scalar> on_pattern(const CsrMatrix<Scalar>& pattern) const;

  /// For a result's P: its W, which is computed now unless the solve was asked for it. With a gap that takes two
  /// products, and after a recursion at a temperature or the contour method it takes another solve.
  [[nodiscard]] CompressedMatrix energy_weighted() const;

 private:
  friend struct detail::Access;
  std::shared_ptr<const detail::MatrixStore<Scalar>> store_;
  double factor_ = 1;
  int threads_ = 0;
  std::shared_ptr<const detail::MatrixStore<Scalar>> weighted_;
};

/// The comparison that DensityOptions::check asks for.
struct CrossCheck {
  Method method = Method::dense;  ///< The independent method.
  double density_error = 0;       ///< The relative difference of the densities, in the 2-norm.
};

/// A level near mu that a method has taken on its own.
struct FrontierLevel {
  double energy = 0;      ///< In the units of H.
  double occupation = 0;  ///< From 0 to 1.
  double residual = 0;    ///< ||H u - energy S u|| / ||S u||. A true level lies about this near, or nearer.
};

/// The figures of a solve, named as in the command line's JSON. What a method does not know is empty.
struct DensitySummary {
  Index n = 0;                                ///< The size of the problem.
  Index reduced_n = 0;                        ///< The coordinates that the method worked in.
  Method method = Method::automatic;          ///< The method used.
  std::optional<Basis> basis = {};            ///< The coordinates used, for a grid.
  double states = 0;                          ///< trace(PS), before any doubling.
  double mu = 0;                              ///< As given, or as found.
  double band_energy = 0;                     ///< trace(PH).
  std::optional<double> homo = {};            ///< The highest filled level, to a few percent of the gap or better.
  std::optional<double> lumo = {};            ///< The lowest empty level, likewise.
  std::optional<double> entropy = {};         ///< At a temperature; Fermi's is -sum f ln f + (1 - f) ln(1 - f).
  std::optional<Index> iterations = {};       ///< Steps of the last recursion or iteration, or poles.
  Index multiplications = 0;                  ///< Matrix products in all stages.
  double flops = 0;                           ///< Performed in those products.
  Index stored = 0;                           ///< Numbers held for P.
  std::optional<double> low_rank_ratio = {};  ///< `stored` without low-rank storage, over `stored` with it.
  double error_estimate = 0;                  ///< Of the relative error; at most the tolerance.
  double seconds = 0;                         ///< The solve, without the check.
  std::optional<CrossCheck> check = {};       ///< If asked for.
  double energy_error = 0;                    ///< Of the band energy, in the units of H.
  std::optional<double> entropy_error = {};   ///< Of the entropy, at a temperature.
  bool error_is_measured = false;  ///< By probes of P. Else `error_estimate` is the method's bound, checked by them.
  std::string warning = {};        ///< Empty, unless rounding or an asymmetry of the input matters at this tolerance.
  /// At a temperature: the band energy less kT times the entropy, which counts each state's electrons here.
  std::optional<double> free_energy = {};
  std::vector<FrontierLevel> frontier = {};  ///< Ascending, from deflation and the polynomial.
  std::optional<Index> dropped = {};         ///< With a cutoff on the overlap: the directions that went.
};

/// A solve that met its tolerance.
template <class Scalar>
struct [[gnu::abi_tag("layout3")]] DensityResult : DensitySummary {
  std::vector<double> density;              ///< diag(PS); on a grid, P_ii over the volume of a cell.
  CompressedMatrix<Scalar> density_matrix;  ///< P.
  CompressedMatrix<Scalar> energy_matrix;   ///< W.
  WarmStart warm_start;                     ///< For the next nearby problem.
  std::vector<Scalar> frontier_orbitals;    ///< If asked for: n numbers for each level, orthonormal under S.
};

/// Finds P to the tolerance, or throws: InputError, ToleranceError, ResourceError or Cancelled.
/// Any number of calls may run at once.
DensityResult<double> compute_density(const GridProblem& problem, const DensityOptions& options);
/// See the overload for grids.
DensityResult<double> compute_density(const MatrixProblem<double>& problem, const DensityOptions& options);
/// See the overload for grids.
DensityResult<std::complex<double>> compute_density(const MatrixProblem<std::complex<double>>& problem,
                                                    const DensityOptions& options);

}  // namespace rholet
#pragma GCC visibility pop
