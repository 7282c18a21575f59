// Structures as people write them. tests/io/test_structures.py has those that ASE writes.
#include "dft/atoms/elements.hpp"
#include "io/atoms/structure_formats.hpp"
#include "support/fixtures.hpp"

namespace rholet::test {
namespace {

AtomicStructure structure_from(const std::string& text) { return parse_structure({"s", text, 1e7}); }

std::string cif_with(const std::string& group, const std::string& sites) {
  return "# a comment\ndata_a\n" + group +
         "\n_cell_length_a 5.45(2)\n_cell_length_b 5.45\n_cell_length_c 5.45\n_cell_angle_alpha 90\n_cell_angle_beta "
         "90\n"
         "_cell_angle_gamma 90\nloop_\n_atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\n"
         "_atom_site_occupancy\n" +
         sites;
}

}  // namespace

TEST_SUITE_BEGIN("atoms");

TEST_CASE("XYZ reads as people write it") {
  for (const std::string text :
       {"2\n\nO 0 0 0\nH 0.5 0 1\n", "\xEF\xBB\xBF 2\r\nit's \"water = wet\r\no1\t0 0 0 7\r\n1 5D-1 +0 1.\r\n\r\n",
        "2\ngdb "
        "3\t799.5\nO\t0.\t0.\t0.\t-0.5\nH\t0.5*^0\t0.\t1.\t0.2\n1671.4\t3803.6\nO\tO\nInChI=1S/H2O\tInChI=1S/H2O\n",
        "2\nLattice=\"9 0 0 0 9 0 0 0 9\" Properties=pos:R:3:tags:I:1:species:S:1 pbc=\"F F F\"\n0 0 0 1 O\n.5 0 1 2 "
        "D"}) {
    const AtomicStructure found = structure_from(text);
    CHECK((found.atoms.size() == 2 && found.atoms[0].number == 8 && found.atoms[1].number == 1 && !found.cell &&
           !found.lattice));
    CHECK(found.atoms[1].position == Vector3{0.5 * bohr_per_angstrom, 0, bohr_per_angstrom});
  }
  for (const std::string lattice :
       {"Lattice=\"2 0 0 0 3 0 0 0 4\"", "energy=1 lattice = [ [2, 0, 0], [0, 3, 0], [0, 0, 4] ] pbc=[T, T, T]",
        R"(note="not \" pbc=F here" "Lattice"={2 0 0 0 3 0 0 0 4})"})
    CHECK(structure_from("1\n" + lattice + "\nHe 0 0 0").cell.value()[2] == 4 * bohr_per_angstrom);
  const Lattice slab = structure_from("1\nLattice=\"2 0 0 1 3 0 0 0 0\" pbc=\"T T F\"\nHe 0 0 0").lattice.value();
  CHECK((slab.vectors[1][0] == bohr_per_angstrom && slab.periodic == std::array{true, true, false}));

  CHECK_REFUSED(InputError, "line 3", structure_from("1\n\nQq 0 0 0"));
  CHECK_REFUSED(InputError, "ends after 1", structure_from("2\nO 0 0 0\nH 0 0 1\n"));
  CHECK_REFUSED(InputError, "one frame", structure_from("1\n\nHe 0 0 0\n1\n\nHe 0 0 1\n"));
  CHECK_REFUSED(InputError, "type numbers", structure_from("1\n Atoms. Timestep: 0\n2 0 0 0\n"));
  CHECK_REFUSED(InputError, "i-PI",
                structure_from("1\n# CELL(abcABC): 7 7 7 90 90 90 positions{atomic_unit}\nH 0 0 0\n"));
  CHECK_REFUSED(InputError, "sisl", structure_from("1\nsisl-version=1 cell= 4 0 0 0 4 0 0 0 4 nsc= 3 3 3\nH 0 0 0\n"));
}

TEST_CASE("the charge, the multiplicity and the moments of a file count") {
  const AtomicStructure titled = structure_from("1\ncharge = -1, multiplicity = 3\nN 0 0 0");
  CHECK((titled.charge == -1 && titled.spin == 2));
  const AtomicStructure listed = structure_from(
      "2\nProperties=species:S:1:pos:R:3:initial_charges:R:1:initial_magmoms:R:1\nO 0 0 0 0.667 1\nH 0 0 1 0.334 -2");
  CHECK((listed.charge == 1 && !listed.spin && listed.moments == std::vector<double>{1, -2}));
  CHECK_REFUSED(InputError, "3 columns",
                structure_from("1\nProperties=species:S:1:pos:R:3:initial_magmoms:R:3\nO 0 0 0 0 0 1"));
}

TEST_CASE("POSCAR has a scale or a volume, and either kind of coordinates") {
  for (const std::string text : {"a\n2 ! scale\n0 1 1\n1 0 1\n1 1 0\nFe_pv/a1 O\n1 1\nSelective\ndirect\n0 0 0 T T "
                                 "T\n.5 .5 .5 F F F\n\n0 0 0\n0 0 0\n",
                                 "Fe O\n-16\n0 1 1\n1 0 1\n1 1 0\n1 1\nKartesian\n0 0 0\n1 1 1"}) {
    const AtomicStructure found = structure_from(text);
    CHECK((found.atoms.size() == 2 && found.atoms[0].number == 26));
    CHECK(found.atoms[1].position[2] == doctest::Approx(2 * bohr_per_angstrom));
    CHECK(found.lattice.value().vectors[0][1] == doctest::Approx(2 * bohr_per_angstrom));
  }
  CHECK_REFUSED(InputError, "not named", structure_from("a cell of mine\n1\n0 1 1\n1 0 1\n1 1 0\n1\nDirect\n0 0 0"));
}

TEST_CASE("CIF is expanded by its symmetry, and PDB gives its first model") {
  for (const std::string group :
       {"_symmetry_space_group_name_H-M 'F d -3 m :1'", "_space_group_name_Hall 'F 4d 2 3 -1d'"})
    CHECK(structure_from(cif_with(group, "Si1 0 0 0 1")).atoms.size() == 8);
  CHECK(structure_from(
            cif_with("loop_\n_space_group_symop_operation_xyz\nx,y,z\n'-x, -y, -z'", "Si1 .5 0 0 1\nO .1 .2 .3 1"))
            .atoms.size() == 3);
  CHECK_REFUSED(InputError, "two origins", structure_from(cif_with("_space_group_IT_number 227", "Si1 0 0 0 1")));
  CHECK_REFUSED(InputError, "partial occupancy", structure_from(cif_with("", "Si1 0 0 0 0.5")));
  CHECK_REFUSED(InputError, "keep one",
                structure_from(cif_with("", "Si1 0 0 0 1\n") + "data_b\n_atom_site_fract_x 0\n"));

  const std::string carbon = "ATOM      1  CA  GLY A   1       0.000   0.000   0.119  1.00  0.00           C\n";
  const std::string hydrogen =
      "ATOM      2  HA AGLY A   1       0.000   0.763  -0.477  0.50  0.00           H\n"
      "ATOM      3  HA BGLY A   1       0.000   0.863  -0.477  0.50  0.00           H\n";
  const auto cell = [](const std::string& side, const std::string& group) {
    return fmt::format("CRYST1{0:>9}{0:>9}{0:>9}  90.00  90.00  90.00 {1}\n", side, group);
  };
  const AtomicStructure found = structure_from(cell("1.000", "P 1") + "MODEL        1\n" + carbon + hydrogen +
                                               "ENDMDL\nMODEL        2\n" + carbon + "ENDMDL\n");
  CHECK((found.atoms.size() == 2 && found.atoms[0].number == 6 && !found.cell));
  CHECK(structure_from(cell("9.000", "P 1") + carbon + hydrogen).cell.has_value());
  CHECK_REFUSED(InputError, "no hydrogens", structure_from(carbon));
  CHECK_REFUSED(InputError, "asymmetric unit", structure_from(cell("9.000", "P 21 21 21") + carbon + hydrogen));
}

TEST_SUITE_END();
}  // namespace rholet::test
