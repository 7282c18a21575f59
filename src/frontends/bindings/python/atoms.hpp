// Structures and ground states for rholet._core.
#pragma once

#include "dft/atoms/structure.hpp"
#include "dft/option_table.hpp"
#include "frontends/bindings/python/conversions.hpp"

namespace rholet::detail {

/// The files are read once for all solves that follow from one another.
struct StartWithFiles {
  GroundStateStart start;
  std::string folder;
  Functional functional = Functional::lda;
  Pseudopotentials pseudopotentials;

  /// As much of a result as its orbitals, bands and density of states need.
  [[nodiscard]] GroundState state() const {
    GroundState own;
    own.warm_start = start;
    return own;
  }
};

inline AtomicStructure structure_from(const py::dict& parts) {
  AtomicStructure structure{.atoms = {},
                            .charge = parts["charge"].cast<std::optional<double>>(),
                            .spin = parts["spin"].cast<std::optional<double>>(),
                            .moments = parts["moments"].cast<std::vector<double>>()};
  const auto positions = parts["positions"].cast<std::vector<Vector3>>();
  for (const int number : parts["numbers"].cast<std::vector<int>>())
    structure.atoms.push_back({number, positions.at(structure.atoms.size())});
  set_lattice(structure,
              {parts["vectors"].cast<std::array<Vector3, 3>>(), parts["periodic"].cast<std::array<bool, 3>>()});
  return structure;
}

/// In the order of the fields of rholet.Structure.
inline py::tuple structure_parts(const std::string& path) {
  const AtomicStructure structure = read_structure(path);
  std::vector<int> numbers;
  std::vector<Vector3> positions;
  for (const Atom& atom : structure.atoms) {
    numbers.push_back(atom.number);
    positions.push_back(atom.position);
  }
  const Lattice lattice = structure.lattice.value_or(Lattice());
  return py::make_tuple(numbers, positions, structure.lattice ? py::cast(lattice.vectors) : py::cast(structure.cell),
                        lattice.periodic, structure.charge, structure.spin, structure.moments);
}

inline py::tuple ground_state(const py::dict& parts, const py::dict& named, const Cells& kpoints,
                              const std::string& folder, const std::string& state_file, StartWithFiles warm) {
  const AtomicStructure structure = structure_from(parts);
  auto options = options_from<GroundStateOptions>(named);
  const Functional functional = options.functional;
  const auto is_read = [&warm](const Atom& atom) { return warm.pseudopotentials.contains(atom.number); };
  if (folder != warm.folder || functional != warm.functional ||
      (!folder.empty() && !std::ranges::all_of(structure.atoms, is_read)))
    warm = {warm.start, folder, functional,
            folder.empty() ? Pseudopotentials() : read_pseudopotentials(folder, structure, functional)};
  options.pseudopotentials = warm.pseudopotentials;
  options.warm_start = warm.start;
  options.kpoints = kpoints;
  options.state_file = state_file;
  const GroundState result = without_gil([&] { return compute_ground_state(structure, options); });
  warm.start = result.warm_start;
  py::list densities;
  for (const SpinChannel& channel : result.channels) densities.append(array_from(channel.solution.density));
  return py::make_tuple(fields_of(result).dump(), densities, result.density.origin, result.density.grid.lengths,
                        result.density.steps, warm);
}

inline void bind_atoms(py::module_& module) {
  py::class_<StartWithFiles>(module, "GroundStateStart",
                             "A start for the same atoms at nearby places. It pickles as an empty one.")
      .def(py::init())
      .def("__reduce__", [](const py::object& start) { return py::make_tuple(py::type::of(start), py::tuple()); })
      .def("orbital",
           [](const StartWithFiles& start, Index spin, Index level) {
             return array_from(without_gil([&] { return compute_orbital(start.state(), spin, level); }).values);
           })
      .def("bands", [](const StartWithFiles& start, std::vector<KPoint> path, Index samples, std::optional<Index> count,
                       const py::dict& named) {
        const BandOptions options{
            .path = std::move(path), .samples = samples, .count = count, .control = options_from(named).control};
        return fields_of(without_gil([&] { return compute_bands(start.state(), options); })).dump();
      });
  module.def("ground_state", ground_state).def("read_structure", structure_parts);
}

}  // namespace rholet::detail
