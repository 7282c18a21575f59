#include "solver/crystal/mesh_choice.hpp"

#include <fmt/ranges.h>

#include <Eigen/Geometry>

#include "rholet/core/error.hpp"
#include "solver/crystal/blocks.hpp"

namespace rholet::detail {

namespace tuning {
/// Each mesh has this many times the points of the last along an axis, so that the two err differently.
constexpr double mesh_growth = 1.4;
/// A k-point costs this many flops of a large dgemm for the cube of its rows.
constexpr double kpoint_cube_cost = 30;
/// However few they are, it costs this.
constexpr double least_kpoint_cost = 2e7;
/// The search starts at a mesh of this cost, as coarse meshes can agree by missing the same pocket of states.
constexpr double first_mesh_cost = 5e9;
/// It gives up before a mesh of this cost, which is about a minute, unless that is its second.
constexpr double last_mesh_cost = 6e12;
}  // namespace tuning

namespace {

/// The farthest cell with an entry, along each axis.
Eigen::Array3d reach_of(const Crystal& crystal) {
  Eigen::Array3d reach = Eigen::Array3d::Zero();
  const auto note = [&reach](const Cells& cell, Index, Index, Complex value) {
    for (int a = 0; a < 3 && value != 0.0; ++a) reach[a] = std::max(reach[a], std::abs(as_real(cell[a])));
  };
  for (const PeriodicMatrix& hamiltonian : crystal.hamiltonians) for_each_entry(hamiltonian, note);
  for_each_entry(crystal.overlap, note);
  return reach;
}

/// In proportion to the reciprocal vectors, for which the reach stands in without a lattice. The largest is 1, and an
/// axis along which nothing joins the cells has 0.
Eigen::Array3d mesh_proportions(const Crystal& crystal) {
  Eigen::Array3d shares = reach_of(crystal);
  for (int a = 0; a < 3 && crystal.lattice; ++a) {
    const auto vector = [&lattice = *crystal.lattice, a](int k) {
      return Eigen::Vector3d(lattice[(a + k) % 3].data());
    };
    if (shares[a] > 0) shares[a] = std::max(vector(1).cross(vector(2)).norm(), std::numeric_limits<double>::min());
  }
  return shares / shares.maxCoeff();
}

/// Every joined axis grows. No count is a multiple of 3, which would put a point on the tip of a Dirac cone.
Cells denser(const Cells& mesh, const Eigen::Array3d& shares) {
  const double most = tuning::mesh_growth * as_real(std::ranges::max(mesh));
  Cells next = mesh;
  for (int a = 0; a < 3; ++a) {
    if (shares[a] > 0) next[a] = std::max<Index>(mesh[a] + 1, std::llround(shares[a] * most));
    if (next[a] % 3 == 0) ++next[a];
  }
  return next;
}

}  // namespace

bool needs_no_mesh(const Crystal& crystal) { return crystal.mesh == Cells{1, 1, 1} || reach_of(crystal).isZero(0); }

MeshChoice solve_on_a_mesh(const Crystal& crystal, const Cells& wanted, const std::function<void(const Cells&)>& solve,
                           const std::function<MeshChange()>& change) {
  if (wanted != automatic_mesh || crystal.mesh || needs_no_mesh(crystal)) {
    const MeshChoice choice = wanted != automatic_mesh
                                  ? MeshChoice{wanted}
                                  : MeshChoice{crystal.mesh.value_or(Cells{1, 1, 1}), MeshChoice::Source::file};
    solve(choice.counts);
    return choice;
  }
  const Eigen::Array3d shares = mesh_proportions(crystal);
  const double each = (tuning::kpoint_cube_cost * std::pow(as_real(crystal.size), 3) + tuning::least_kpoint_cost) *
                      as_real(crystal.hamiltonians.size()) / (is_real(crystal) ? 2 : 1);
  const auto cost_of = [each](const Cells& mesh) { return each * as_real(mesh[0] * mesh[1] * mesh[2]); };
  Cells mesh = {1, 1, 1};
  while (cost_of(denser(mesh, shares)) < tuning::first_mesh_cost) mesh = denser(mesh, shares);
  for (solve(mesh);;) {
    solve(mesh = denser(mesh, shares));
    const MeshChange found = change();
    if (found.is_small) return {mesh, MeshChoice::Source::converged, found.figure};
    if (cost_of(denser(mesh, shares)) > tuning::last_mesh_cost)
      throw ToleranceError(fmt::format(
          "the result still changes by {:.2g} on a mesh of {} k-points; name a mesh with kpoints, or smooth the result "
          "by a temperature or a wider broadening",
          found.figure, fmt::join(mesh, " x ")));
  }
}

}  // namespace rholet::detail
