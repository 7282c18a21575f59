#include "io/atoms/gemmi_files.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <stdexcept>

#ifdef RHOLET_HAS_GEMMI
#define USE_STD_SNPRINTF  // or Debian's copy would need stb
#include <gemmi/cif.hpp>
#include <gemmi/pdb.hpp>
#include <gemmi/smcif.hpp>
#endif

namespace rholet::detail {

#ifdef RHOLET_HAS_GEMMI

namespace tuning {
/// In Angstrom: images of a site that are closer than this are one atom, at a special position that was rounded.
constexpr double same_site = 0.1;
/// A refinement leaves a full site within this of 1.
constexpr double occupancy_rounding = 0.01;
}  // namespace tuning

namespace {

using gemmi::fail;

ListedAtoms::Vector plain(const gemmi::Vec3& x) { return {x.x, x.y, x.z}; }

std::array<ListedAtoms::Vector, 3> lattice_of(const gemmi::UnitCell& cell) {
  const auto vector = [&cell](double a, double b, double c) {
    return plain(cell.orth.mat.multiply(gemmi::Vec3(a, b, c)));
  };
  return {vector(1, 0, 0), vector(0, 1, 0), vector(0, 0, 1)};
}

int number_of(gemmi::Element element, double occupancy, const std::string& label) {
  if (element.atomic_number() == 0) fail(fmt::format("the atom '{:.20}' names no element", label));
  if (occupancy < 1 - tuning::occupancy_rounding)
    fail(fmt::format("the atom '{:.20}' has the partial occupancy {:.3g}; build an ordered model, with whole atoms",
                     label, occupancy));
  return element.atomic_number();
}

/// The listed operations, or else those of the named group.
std::vector<gemmi::Op> operations_of(gemmi::cif::Block& block, const gemmi::SmallStructure& small) {
  std::vector<gemmi::Op> operations;
  for (const char* tag :
       {"_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz", "_space_group_symop.operation_xyz"}) {
    for (const std::string& triplet : block.find_values(tag))
      operations.push_back(gemmi::parse_triplet(gemmi::cif::as_string(triplet)));
    if (!operations.empty()) return operations;
  }
  const auto value_of = [&block](std::initializer_list<const char*> tags) {
    for (const char* tag : tags) {
      if (const std::string* value = block.find_value(tag); value != nullptr && !gemmi::cif::is_null(*value))
        return gemmi::cif::as_string(*value);
    }
    return std::string();
  };
  if (const std::string hall = value_of({"_space_group_name_Hall", "_symmetry_space_group_name_Hall"}); !hall.empty())
    return gemmi::symops_from_hall(hall.c_str()).all_ops_sorted();
  const std::string name = !small.spacegroup_hm.empty()
                               ? small.spacegroup_hm
                               : value_of({"_space_group_IT_number", "_symmetry_Int_Tables_number"});
  const gemmi::SpaceGroup* group =
      gemmi::find_spacegroup_by_name(name.empty() ? "P 1" : name, small.cell.alpha, small.cell.gamma);
  if (group == nullptr) fail(fmt::format("the space group '{:.20}' is not known; list its operations", name));
  if ((group->ext == '1' || group->ext == '2') && name.find(':') == std::string::npos)
    fail(fmt::format("the space group '{:.20}' has two origins; end its name with :1 or :2, or list its operations",
                     name));
  return group->operations().all_ops_sorted();
}

}  // namespace

ListedAtoms atoms_of_cif(std::string_view text) {
  gemmi::cif::Document document = gemmi::cif::read_memory(text.data(), text.size(), "line");
  const auto has_no_atoms = [](const gemmi::cif::Block& block) { return !block.has_tag("_atom_site_fract_x"); };
  document.blocks.erase(std::remove_if(document.blocks.begin(), document.blocks.end(), has_no_atoms),
                        document.blocks.end());
  if (document.blocks.empty())
    fail("the file has no fractional coordinates, as a crystal's CIF has; save an mmCIF or a molecule as PDB or XYZ");
  if (document.blocks.size() > 1) fail(fmt::format("the file has {} structures; keep one", document.blocks.size()));
  const gemmi::SmallStructure small = gemmi::make_small_structure_from_block(document.blocks[0]);
  if (!small.cell.is_crystal() || small.sites.empty())
    fail("a CIF needs the three lengths and angles of its cell, and atoms with labels");
  const std::vector<gemmi::Op> operations = operations_of(document.blocks[0], small);
  ListedAtoms structure;
  for (const auto& site : small.sites) {
    const int number = number_of(site.element, site.occ, site.label);
    std::vector<gemmi::Fractional> images;
    for (const gemmi::Op& operation : operations) {
      const auto [a, b, c] = operation.apply_to_xyz({site.fract.x, site.fract.y, site.fract.z});
      const gemmi::Fractional image = gemmi::Fractional(a, b, c).wrap_to_unit();
      const auto is_same = [&](const gemmi::Fractional& other) {
        return small.cell.distance_sq(image, other) < tuning::same_site * tuning::same_site;
      };
      if (std::none_of(images.begin(), images.end(), is_same))
        structure.atoms.emplace_back(number, plain(small.cell.orthogonalize(images.emplace_back(image))));
    }
  }
  structure.lattice = lattice_of(small.cell);
  return structure;
}

ListedAtoms atoms_of_pdb(std::string_view text) {
  const gemmi::Structure file = gemmi::read_pdb_from_memory(text.data(), text.size(), "line");
  ListedAtoms structure;
  bool has_backbone = false;
  for (const gemmi::Chain& chain : file.first_model().chains) {
    for (const gemmi::Residue& residue : chain.residues) {
      char conformer = 0;  // of alternative positions, the first is taken
      for (const gemmi::Atom& atom : residue.atoms) {
        if (conformer == 0) conformer = atom.altloc;
        if (atom.altloc != 0 && atom.altloc != conformer) continue;
        // Programs for dynamics write an occupancy of zero.
        structure.atoms.emplace_back(
            number_of(atom.element, atom.altloc != 0 || atom.occ == 0 ? 1 : atom.occ, atom.name), plain(atom.pos));
        if (atom.charge != 0) structure.charge = structure.charge.value_or(0) + atom.charge;
        has_backbone = has_backbone || (atom.element == gemmi::El::C && (atom.name == "CA" || atom.name == "C4'"));
      }
    }
  }
  if (structure.atoms.empty()) fail("the structure has no atoms");
  const auto is_hydrogen = [](const auto& atom) { return atom.first == 1; };
  if (has_backbone && std::none_of(structure.atoms.begin(), structure.atoms.end(), is_hydrogen))
    fail("the protein or nucleic acid has no hydrogens; add them, as PDB2PQR or Open Babel does");
  if (!file.cell.is_crystal()) return structure;
  if (!file.cell.images.empty())
    fail(
        fmt::format("the atoms are the asymmetric unit of the space group '{:.20}'; expand it to P 1, or delete CRYST1 "
                    "for a molecule",
                    file.spacegroup_hm));
  structure.lattice = lattice_of(file.cell);
  return structure;
}

#else

ListedAtoms atoms_of_cif(std::string_view /*text*/) {
  throw std::runtime_error("this build has no gemmi, which reads CIF and PDB");
}

ListedAtoms atoms_of_pdb(std::string_view text) { return atoms_of_cif(text); }

#endif

}  // namespace rholet::detail
