#include "dft/atoms/generator/generator.hpp"

#include <fmt/format.h>

#include <numbers>

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "dft/atoms/generator/soft_waves.hpp"
#include "rholet/core/error.hpp"

namespace rholet::detail::generator {

namespace tuning {
/// Beyond this radius the local potential is Coulomb's to 1e-7, and the core holds nothing.
constexpr double end_of_core = 6;
}  // namespace tuning

namespace {

/// The core's closed shells, in the order of n and l, and then the valence shells.
std::vector<AtomicShell> shells_of(const Recipe& recipe, double valence, std::array<int, highest_l + 1>& core_shells) {
  std::vector<AtomicShell> shells;
  double left = recipe.number - valence;
  for (int n = 1; left > 0; ++n) {
    for (int l = 0; l < n && left > 0; ++l)
      left -= shells.emplace_back(AtomicShell{l, core_shells[l]++, 4.0 * l + 2}).electrons;
  }
  for (int l = 0; l <= highest_l; ++l) {
    for (int k = 0; k < 2 && recipe.channels[l].electrons[k] > 0; ++k)
      shells.push_back({l, core_shells[l] + k, recipe.channels[l].electrons[k]});
  }
  return shells;
}

/// The atom's potential, continued within the radius by an even polynomial that keeps three derivatives.
Table smooth_potential(const AllElectronAtom& atom, const Recipe& recipe) {
  const double radius = recipe.local_radius;
  const RealVector v = atom.mesh().jet(atom.potential(), radius, 4);
  // Taylor's series in s = r^2 - radius^2.
  const double first = v[1] / (2 * radius);
  const double second = (v[2] - 2 * first) / (4 * square(radius));
  const double third = (v[3] - 12 * radius * second) / (8 * std::pow(radius, 3));
  const Table s = atom.mesh().r().square() - square(radius);
  return (s < 0).select(
      v[0] + s * (first + s * (second / 2 + s * third / 6)) + recipe.local_shift * (s / square(radius)).pow(4),
      atom.potential());
}

/// Teter's function (Phys. Rev. B 48, 5031), scaled by the last point at which the core's density passes the valence's.
Table model_core(const LogMesh& mesh, const Recipe& recipe, const Table& core, const Table& valence) {
  const Table excess = core - valence;
  Index last = mesh.index_of(tuning::end_of_core);
  while (last > 0 && !(excess[last] > 0)) --last;
  const auto at_crossing = [&](const Table& f) {
    return std::lerp(f[last], f[last + 1], excess[last] / (excess[last] - excess[last + 1]));
  };
  const Table x = mesh.r() / (recipe.core_width * at_crossing(mesh.r()));
  const Table angle = 2 * std::numbers::pi * x;
  return (x < 3).select(recipe.core_height * at_crossing(core) *
                            (angle.sin() / (angle * (1 - 4 * x.square()) * (1 - x.square()))).square(),
                        0);
}

}  // namespace

Generated generate(int number, Functional functional) {
  const Recipe* recipe = recipe_for(number);
  if (recipe == nullptr)
    throw InputError(
        fmt::format("{} has no built-in pseudopotential, as those go from H to La and from Hf to Bi; give a folder of "
                    "pseudopotentials",
                    element_symbol(number)));
  double valence = 0;
  for (const ChannelRecipe& channel : recipe->channels) valence += channel.electrons[0] + channel.electrons[1];
  const ExchangeCorrelation xc(functional, 1);
  std::array<int, highest_l + 1> core_shells = {};
  Generated made{{number, shells_of(*recipe, valence, core_shells), xc},
                 {number, valence, std::string(name(functional))},
                 {},
                 core_shells};
  const LogMesh& mesh = made.atom.mesh();
  const Table smooth = smooth_potential(made.atom, *recipe);
  made.screened = mesh.sampled(smooth);

  constexpr double sphere = 4 * std::numbers::pi;
  Table core = Table::Zero(mesh.size());
  Table density = core;
  for (int l = 0; l <= highest_l; ++l) {
    const ChannelRecipe& channel = recipe->channels[l];
    std::vector<RadialWave> references;
    for (const AtomicShell& shell : made.atom.shells()) {
      if (shell.l == l && shell.nodes < core_shells[l]) core += shell.electrons / sphere * shell.wave.values.square();
      if (shell.l == l && shell.nodes >= core_shells[l]) references.push_back(shell.wave);
    }
    if (channel.radius == 0) continue;
    const double reach = channel.radius + tail_length;
    if (references.empty()) references.push_back(made.atom.scattered(l, channel.energy, reach));
    if (channel.rise > 0) references.push_back(made.atom.scattered(l, references[0].energy + channel.rise, reach));

    // The beta functions chi = (E - T - V) phi, with the coupling that makes each phi a solution: the inverse of
    // <phi|chi>.
    const std::vector<SoftWave> waves = soft_waves(made.atom, l, channel, references);
    const Index count = std::ssize(waves);
    Dense<double> weighted(radial_points, count);
    Dense<double> chi(radial_points, count);
    for (Index k = 0; k < count; ++k) {
      const Table phi = mesh.sampled(waves[k].values);
      weighted.col(k) = phi * radial_weights();
      chi.col(k) = (radial_mesh() < std::max(channel.radius, recipe->local_radius))
                       .select(waves[k].potential_product.array() - made.screened.array() * phi, 0);
      density += channel.electrons[k] / sphere * waves[k].values.square();
    }
    const Dense<double> overlaps = dense_product<double>(weighted, chi, Adjoint::left);
    Dense<double> coupling = Dense<double>::Identity(count, count);
    PivotedLu<double>((overlaps + overlaps.transpose()) / 2, 0).solve(coupling.data(), count);
    made.pseudopotential.add_channel(l, chi, coupling);
  }

  const Eigen::ArrayX<bool> is_near = radial_mesh() < tuning::end_of_core;
  const Table model = recipe->core_height > 0 ? model_core(mesh, *recipe, core, density) : Table::Zero(mesh.size());
  if (recipe->core_height > 0) made.pseudopotential.core = is_near.select(mesh.sampled(model), 0);
  made.pseudopotential.local =
      is_near.select(mesh.sampled(smooth - mesh.hartree_potential(density) - mesh.xc_potential(density + model, xc)),
                     -valence / radial_mesh().max(radial_step));
  return made;
}

}  // namespace rholet::detail::generator
