// From options to a problem and a filling.
#include <fmt/format.h>

#include "algebra/problem/slabs.hpp"
#include "base/core/names.hpp"
#include "base/core/threads.hpp"
#include "frontends/cli/crystal_options.hpp"

namespace rholet::cli {
namespace {

using detail::Complex;

CsrMatrix<Complex> as_complex(AnyMatrix matrix) {
  if (const auto* real = std::get_if<CsrMatrix<double>>(&matrix)) return detail::complex_copy(*real);
  return std::get<CsrMatrix<Complex>>(std::move(matrix));
}

NamedProblem load_matrices(const Arguments& arguments) {
  const std::string path = arguments.text("matrix");
  const std::string overlap_path = arguments.text("overlap", "");
  const bool has_overlap = arguments.has("overlap");
  AnyMatrix hamiltonian;
  AnyMatrix overlap;
  std::array<detail::Asymmetry, 2> found;
  found.fill({arguments.has("symmetrise")});
  detail::parallel_invoke([&] { hamiltonian = detail::parse_matrix(detail::matrix_input(path, found[0])); },
                          [&] {
                            if (has_overlap)
                              overlap = detail::parse_matrix(detail::matrix_input(overlap_path, found[1]));
                          });
  NamedProblem named =
      matrix_problem(std::move(hamiltonian), has_overlap ? std::optional(std::move(overlap)) : std::nullopt, path);
  named.asymmetries = {found[0].norm, found[1].norm};
  return named;
}

/// Projectors must belong to the local potential that they join.
Pseudopotentials pseudopotentials_for(const Arguments& arguments, const AtomicStructure& structure,
                                      const std::optional<detail::PseudopotentialSource>& source) {
  const Functional functional = source ? source->functional.value_or(Functional::lda) : Functional::lda;
  if (arguments.has("pseudopotentials"))
    return read_pseudopotentials(arguments.text("pseudopotentials"), structure, functional);
  if (source && source->is_built_in) return built_in_pseudopotentials(structure, functional);
  throw InputError(
      source && source->functional
          ? "the potential was made with files of pseudopotentials; give their folder with --pseudopotentials"
          : "the potential does not name its pseudopotentials; give their folder with --pseudopotentials. If Rholet "
            "0.2 saved it with "
            "its built-in table, they are those of Hartwigsen, Goedecker and Hutter (HGH), which CP2K has");
}

NamedProblem load_potential(const Arguments& arguments, const detail::Team& team) {
  auto [problem, frame, rows, source] =
      detail::read_potential_slab(arguments.text("potential"), arguments.reals("length"), team);
  problem.kinetic = arguments.real("kinetic", problem.kinetic);
  problem.order = arguments.small("order", problem.order);
  if (arguments.has("boundary")) problem.grid.boundary = detail::boundary_from_name(arguments.text("boundary"));
  if (arguments.has("structure")) {
    const AtomicStructure structure = read_structure(arguments.text("structure"));
    const detail::Frame place = frame.value_or(detail::Frame::of(problem.grid));
    for (int a = 0; a < 3; ++a) {
      if (const auto& step = place.steps[a]; !(step[a] > (1 - 1e-8) * std::hypot(step[0], step[1], step[2])))
        throw InputError("with --structure, the axes of the potential must point along x, y and z");
    }
    problem = with_projectors(std::move(problem), place.origin, structure,
                              pseudopotentials_for(arguments, structure, source));
  }
  return {std::move(problem), std::move(frame), arguments.text("potential"), rows};
}

NamedProblem load_model(const Arguments& arguments, const detail::Team& team) {
  const std::string model = arguments.text("model");
  if (model == "oscillator") return {oscillator_model(), {}, "the oscillator"};
  if (model == "atom") {
    auto [atom, rows] = detail::atom_slab(arguments.integer("points", 512), team);
    detail::Frame frame = detail::Frame::of(atom.grid);
    frame.origin[0] -= 0.5;
    return {std::move(atom), std::move(frame), "the atom", rows};
  }
  if (model != "chain" && model != "lattice") {
    throw InputError(
        fmt::format("--model is {}; it must be atom, chain, lattice or oscillator, or for scf kohn-sham-1d or gpe",
                    detail::excerpt(model)));
  }
  const Index atoms = arguments.integer("atoms");
  if (model == "chain") {
    auto [chain, rows] = detail::chain_slab(atoms, arguments.integer("points", 512), team);
    return {std::move(chain), {}, fmt::format("a chain of {} atoms", atoms), rows};
  }
  const int dimensions = arguments.small("dimensions", 2);
  auto [lattice, rows] = detail::lattice_slab(atoms, dimensions, arguments.integer("points", 32), team);
  return {std::move(lattice), {}, fmt::format("a lattice of {}^{} atoms", atoms, dimensions), rows};
}

}  // namespace

NamedProblem matrix_problem(AnyMatrix hamiltonian, std::optional<AnyMatrix> overlap, std::string subject,
                            bool is_complex) {
  const auto convert = [&](auto as_scalar) {
    auto matrix = as_scalar(std::move(hamiltonian));
    MatrixProblem<typename decltype(matrix.values)::value_type> problem{std::move(matrix)};
    if (overlap) problem.overlap = as_scalar(std::move(*overlap));
    return NamedProblem{std::move(problem), {}, std::move(subject)};
  };
  if (is_complex || hamiltonian.index() > 0 || (overlap && overlap->index() > 0)) return convert(as_complex);
  return convert([](AnyMatrix matrix) { return std::get<0>(std::move(matrix)); });
}

OptionGroup problem_options() {
  return {"PROBLEM is H.mtx (Matrix Market, .npz, .npy, or a file of ELSI, CP2K or DFTB+), --potential or --model",
          {{"overlap", "S.mtx", "the overlap matrix that goes with H.mtx"},
           {"symmetrise", "", "average each matrix with its adjoint, even if they differ by more than rounding"},
           {"potential", "FILE", "V in H = -c Laplacian + V: text, .npy, .cube, .xsf or LOCPOT"},
           {"length", "L[,Ly[,Lz]]", "the size of its box, unless the file carries it"},
           {"kinetic", "c", "its kinetic factor (0.5)"},
           {"order", "2|4|...|16", "the order of its differences (6)"},
           {"boundary", "KIND", "periodic (the default) or dirichlet"},
           {"structure", "FILE", "add these atoms' non-local projectors to the potential"},
           {"pseudopotentials", "DIR", "with files such as O.psp8, O.upf or O.gth (Rholet's own)"},
           {"model", "NAME", "atom, chain, lattice or oscillator"},
           {"atoms", "N", "the atoms of a chain, or along each side of a lattice"},
           {"points", "N", "samples for each atom and axis (512; 32 for a lattice)"},
           {"dimensions", "2|3", "of a lattice (2)"}}};
}

NamedProblem load_problem(const Arguments& arguments, const Control& control, const detail::Team& team) {
  if (static_cast<int>(arguments.has("matrix")) + static_cast<int>(arguments.has("potential")) +
          static_cast<int>(arguments.has("model")) !=
      1) {
    throw InputError("name exactly one problem: a matrix file, --potential FILE or --model NAME");
  }
  return detail::with_threads(control.threads, [&] {
    if (arguments.has("matrix")) return load_matrices(arguments);
    return arguments.has("potential") ? load_potential(arguments, team) : load_model(arguments, team);
  });
}

NamedProblem load_problem_or_crystal(const Arguments& arguments, const Control& control) {
  const auto of_crystal = [&] {
    return at_named_kpoint(detail::with_spins_joined(load_crystal(arguments)), arguments);
  };
  if (names_crystal(arguments) || arguments.all("matrix").size() > 1) return of_crystal();
  try {
    return load_problem(arguments, control);
  } catch (const detail::HoldsCrystal&) {
    return of_crystal();
  }
}

Option overlap_cutoff_option() {
  const auto option = std::ranges::find(detail::option_table<DensityOptions>(), "overlap_cutoff",
                                        &detail::NamedOption<DensityOptions>::name);
  return {std::string(option->flag), std::string(option->value), std::string(option->help)};
}

std::optional<std::array<double, 2>> read_window(const Arguments& arguments) {
  if (!arguments.has("window")) return {};
  const std::vector<double> ends = arguments.reals("window");
  if (ends.size() != 2 || ends[0] >= ends[1])
    throw InputError(fmt::format("--window is {}; it must be a lower and a higher energy, between a comma",
                                 detail::excerpt(arguments.text("window"))));
  return {{ends[0], ends[1]}};
}

OptionGroup filling_options() {
  return named_options<DensityOptions>("The filling, exactly one of", detail::OptionRole::filling);
}

Filling read_filling(const Arguments& arguments, bool may_be_absent) {
  DensityOptions options;
  if (const int given = read_named_options(arguments, detail::OptionRole::filling, options);
      given > 1 || (given == 0 && !may_be_absent))
    throw InputError("give exactly one of --mu, --states and --electrons");
  return options.filling;
}

}  // namespace rholet::cli
