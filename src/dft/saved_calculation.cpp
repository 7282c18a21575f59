#include "dft/saved_calculation.hpp"

#include "dft/grid_choice.hpp"
#include "dft/grid_record.hpp"
#include "dft/solver_choice.hpp"
#include "dft/wavelets/local_functions.hpp"
#include "dft/wavelets/wavelet_grid.hpp"
#include "solver/crystal/blocks.hpp"

namespace rholet::detail::dft {
namespace {

using dft::record_of;

/// What decides the ground state, beside the atoms and the grid.
Record record_of(const Request& request) {
  return Record()
      .add("functional", name(request.functional))
      .add("electrons", request.electrons)
      .add("moment", request.moment)
      .add_list("moments", request.moments)
      .add("temperature", request.temperature)
      .add("smearing", name(request.smearing))
      .add_list("mesh", request.mesh);
}

bool have_same_arrays(const Record& left, const Record& right) {
  return std::ranges::equal(left.arrays(), right.arrays(), [](const auto& one, const auto& other) {
    return one.first == other.first && one.second.bytes == other.second.bytes;
  });
}

}  // namespace

Record state_of(const Request& request, const Ending& ending) {
  const Calculation& calculation = ending.start().calculation;
  const AtomsOnGrid& atoms = *calculation.system().atoms();
  const Occupancy& occupancy = calculation.electrons().occupancy();
  const Record own = record_of(atoms.structure().atoms)
                         .add("grid", record_of(atoms.grid()))
                         .add("request", record_of(request))
                         .add_columns("density", calculation.start_density())
                         .add("density_error", calculation.closeness())
                         .add_list("mesh", ending.mesh)
                         .add("moment", occupancy.moment)
                         .add("temperature", occupancy.temperature)
                         .add("has_narrow_gap", occupancy.has_narrow_gap)
                         .add("is_undecided", ending.is_undecided);
  return Record()
      .add("converged", ending.convergence.is_reached)
      .add("atoms", own)
      .add("channels", calculation.electrons().channel_records());
}

SavedCalculation::SavedCalculation(const Record& state)
    : own_(state.part("atoms")),
      channels_(state.parts("channels")),
      atoms_(atoms_from_record(own_)),
      grid_(grid_from_record(own_.part("grid"))),
      density_(own_.columns<double>("density", grid_.size())) {
  occupancy_ = {.electrons = own_.number("request/electrons"),
                .spins = density_.cols(),
                .moment = own_.optional_number("moment"),
                .temperature = own_.number("temperature"),
                .has_narrow_gap = own_.flag("has_narrow_gap")};
  own_.require(occupancy_.spins == 1 || occupancy_.spins == 2, "density");
  own_.require(std::abs(occupancy_.moment.value_or(0)) <= occupancy_.electrons, "moment");
  own_.require(occupancy_.temperature >= 0 && occupancy_.temperature <= 1, "temperature");
  own_.require(own_.number("density_error") >= 0, "density_error");
  state.require(!channels_.empty(), "channels");
  // No more than a few hundred operations of a symmetry spare k-points.
  constexpr Index most_spared = 200;
  const Index most = most_spared * std::ssize(channels_);
  std::ranges::copy(own_.integers("mesh", 1, most, 3), mesh_.begin());
  own_.require(as_real(mesh_[0]) * as_real(mesh_[1]) * as_real(mesh_[2]) <= as_real(most), "mesh");
}

double SavedCalculation::way_to(const AtomicStructure& structure) const {
  double longest = 0;
  for (std::size_t k = 0; k < atoms_.size(); ++k)
    longest = std::max(longest, (point_of(structure.atoms[k].position) - point_of(atoms_[k].position)).norm());
  return longest;
}

std::optional<Ending> SavedCalculation::restored(AtomicStructure structure, const Elements& elements,
                                                 const Request& request, const CellGrid& wanted,
                                                 Context& context) const {
  const std::string kind = channels_[0].text("density_matrix/kind");
  const Solver solver = kind == "waves" ? Solver::waves : Solver::local_functions;
  if ((kind != "waves" && kind != "local functions") || !have_same_arrays(own_.part("request"), record_of(request)) ||
      !can_replace(grid_, solver == Solver::waves ? wanted : in_whole_bricks(wanted)))
    return {};
  structure.atoms = atoms_;
  const auto atoms = std::make_shared<const AtomsOnGrid>(grid_, structure, species_of(elements, request.spacing));
  const bool is_left_open = request.method == Method::automatic && request.basis == Basis::automatic;
  if (is_left_open ? solver != Solver::waves && !request.is_single() : solver != solver_for(request, *atoms, infinity))
    return {};

  Occupancy occupancy = occupancy_;
  occupancy.smearing = request.smearing;
  const double fields = Calculation::bytes(grid_, occupancy.spins, true);
  const auto require_memory = [&](double more) {
    context.require_memory(fields + more, "the saved calculation", "allow it the memory that it had");
  };
  const Symmetry symmetry =
      mesh_ != Cells{1, 1, 1} ? Symmetry(grid_, structure, request.moments).of_mesh(mesh_) : Symmetry();
  std::unique_ptr<Electrons> electrons;
  if (solver == Solver::waves) {
    const WaveSetting setting(atoms, wave_number_for(request.spacing), request.is_single());
    const std::vector<WeightedKPoint> kpoints = symmetry.reduced(mesh_points(mesh_, true));
    if (!Bands::are_at(channels_, kpoints, occupancy.spins)) return {};
    own_.require(occupancy.temperature > 0 || occupancy.is_whole(), "temperature");
    require_memory(Bands::bytes(*atoms, setting.wave_number, setting.is_single, as_real(kpoints.size()), occupancy));
    electrons = std::make_unique<Bands>(setting, kpoints, occupancy, channels_);
  } else {
    own_.require(std::ssize(channels_) == occupancy.spins && mesh_ == Cells{1, 1, 1}, "mesh");
    require_memory(least_local_bytes(*atoms));
    electrons = saved_local_functions(atoms, occupancy, channels_, {request.order, request.pencil_method(), fields});
    if (!electrons) return {};
  }
  auto system =
      std::make_shared<const System>(atoms, std::make_shared<const Domain>(grid_), request.functional, occupancy.spins);
  return Ending{
      {std::move(system), std::move(electrons), density_, std::min(1.0, own_.number("density_error")), symmetry},
      mesh_,
      solver == Solver::waves && occupancy.temperature > 0 && own_.flag("is_undecided")};
}

}  // namespace rholet::detail::dft
