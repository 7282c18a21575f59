#include "frontends/cli/crystal_options.hpp"

#include <fmt/ranges.h>

namespace rholet::cli {
namespace {

std::array<double, 3> three_numbers(const Arguments& arguments, const std::string& option, double fallback) {
  if (!arguments.has(option)) return {fallback, fallback, fallback};
  const std::vector<double> numbers = arguments.reals(option);
  if (numbers.size() != 3)
    throw InputError(fmt::format("--{} is {}; it must be three numbers between commas", option,
                                 detail::excerpt(arguments.text(option))));
  return {numbers[0], numbers[1], numbers[2]};
}

Cells three_counts(const Arguments& arguments, const std::string& option) {
  const std::array<double, 3> numbers = three_numbers(arguments, option, 1);
  if (!std::ranges::all_of(numbers,
                           [](double count) { return count >= 1 && count <= max_size && count == std::round(count); }))
    throw InputError(fmt::format("--{} is {}; it must be three whole numbers from 1 on", option,
                                 detail::excerpt(arguments.text(option))));
  return {std::llround(numbers[0]), std::llround(numbers[1]), std::llround(numbers[2])};
}

}  // namespace

OptionGroup crystal_options(bool has_mesh) {
  OptionGroup group{
      "PROBLEM can also be the blocks H(R) of a crystal, from SIESTA, ABACUS, DeepH, Wannier90 or DFTB+",
      {{"repeat", "A,B,C", "build this supercell"},
       {"k", "x,y,z",
        has_mesh ? "take this one point, in reciprocal cells" : "take this point, in reciprocal cells (Gamma)"}}};
  if (has_mesh)
    group.options.push_back(
        {"kpoints", "A,B,C", "a mesh centred on Gamma, with figures for one cell (the file's, or a converged one)"});
  return group;
}

bool names_crystal(const Arguments& arguments) {
  return arguments.has("matrix") && (arguments.has("kpoints") || arguments.has("repeat") || arguments.has("k"));
}

Crystal load_crystal(const Arguments& arguments) {
  const std::vector<std::string> names = arguments.all("matrix");
  const Cells repeats = three_counts(arguments, "repeat");
  Crystal crystal = read_crystal(
      {names.begin(), names.end()},
      arguments.has("overlap") ? std::optional<std::filesystem::path>(arguments.text("overlap")) : std::nullopt);
  crystal.symmetrise = arguments.has("symmetrise");
  return arguments.has("repeat") ? repeated(crystal, repeats) : crystal;
}

Cells read_mesh(const Arguments& arguments) {
  if (arguments.has("kpoints") && arguments.has("k")) throw InputError("give --kpoints or --k, and not both");
  return arguments.has("kpoints") || arguments.has("repeat") ? three_counts(arguments, "kpoints") : automatic_mesh;
}

std::string mesh_summary(const MeshChoice& mesh) {
  const std::string source = mesh.change ? fmt::format(", which changed the last mesh's result by {:.2g}", *mesh.change)
                                         : (mesh.source == MeshChoice::Source::file ? ", as in the file" : "");
  return fmt::format("{:<21}{}{}; the figures are for one cell\n", "k-points", fmt::join(mesh.counts, " x "), source);
}

NamedProblem at_named_kpoint(const Crystal& crystal, const Arguments& arguments, Index spin) {
  const KPoint k = three_numbers(arguments, "k", 0);
  const std::string subject = arguments.all("matrix").front();
  NamedProblem named{{}, {}, subject};
  if (detail::is_real_at(crystal, k)) {
    named.problem = at_kpoint<double>(crystal, k, spin);
  } else {
    named.problem = at_kpoint(crystal, k, spin);
  }
  named.note = fmt::format("the one k-point is ({:.6g}){}{}", fmt::join(k, ", "), crystal.note.empty() ? "" : "; ",
                           crystal.note);
  return named;
}

}  // namespace rholet::cli
