#include <fmt/ranges.h>

#include <algorithm>

#include "base/core/threads.hpp"
#include "io/atoms/pseudopotential_formats.hpp"

namespace rholet {
namespace detail {

namespace tuning {
/// Beyond this radius, in bohr, a file's local potential differs from Coulomb's only by its generator's noise.
constexpr double coulomb_radius = 8;
/// No table of a sound pseudopotential has a larger value.
constexpr double largest_table_value = 1e8;
}  // namespace tuning

RadialSamples::RadialSamples(const Input& text, std::vector<double> radii) : radii_(std::move(radii)) {
  constexpr std::size_t least_points = 20;
  if (radii_.size() < least_points || radii_[0] < 0 ||
      std::ranges::adjacent_find(radii_, std::greater_equal{}) != radii_.end())
    text.fail(fmt::format("the radial mesh needs at least {} points that ascend from 0", least_points));
}

RealVector RadialSamples::table(std::vector<double> values, double scale, int power) const {
  values.resize(radii_.size());
  const std::size_t first = power > 0 && radii_[0] == 0 ? 1 : 0;
  for (std::size_t i = first; i < values.size(); ++i) values[i] *= scale / std::pow(radii_[i], power);
  RealVector made = on_radial_mesh(std::span(radii_).subspan(first), std::span(values).subspan(first));
  made[0] = made[1];  // it has no weight, and a logarithmic mesh cannot be extrapolated there
  return made;
}

RealVector RadialSamples::potential(std::vector<double> values, double scale, double valence) const {
  const Eigen::ArrayXd r = radial_mesh();
  return (r < std::min(radii_.back(), tuning::coulomb_radius))
      .select(table(std::move(values), scale), -valence / r.max(radial_step));
}

Pseudopotential parse_pseudopotential(Input text, int number, Functional functional) {
  text.decode_text();
  std::string_view rest = text.bytes();
  const auto has = [&rest](std::string_view part) { return rest.find(part) != std::string_view::npos; };
  if (has("<paw_setup") || has("<paw_dataset"))
    text.fail("this is a PAW data set; a norm-conserving pseudopotential is needed");
  const bool is_upf = has("<PP_HEADER");
  take_line(rest);
  take_line(rest);
  const auto third = words_of(take_line(rest));
  const bool is_abinit =
      third.size() >= 6 && std::ranges::all_of(third.begin(), third.begin() + 5, [](std::string_view word) {
        return word.find_first_not_of("-0123456789") == std::string_view::npos;
      });
  Pseudopotential made = is_upf ? parse_upf(text) : is_abinit ? parse_psp8(text) : parse_gth(text, number, functional);
  if (made.number != number) text.fail(fmt::format("the pseudopotential is not one of {}", element_symbol(number)));
  if (!(made.valence > 0 && made.valence <= number + 1))
    text.fail(fmt::format("the valence is {}; it must be positive, and at most the atomic number", made.valence));
  const auto is_sound = [](const RealVector& table) {
    return (table.array().abs() < tuning::largest_table_value).all();
  };
  if (!is_sound(made.local) || !is_sound(made.core) || !std::ranges::all_of(made.betas, [&](const auto& beta) {
        return is_sound(beta.radial) && std::abs(beta.weight) < tuning::largest_table_value;
      }))
    text.fail("the pseudopotential has values that are not finite, or far too large");
  return made;
}

std::multimap<int, std::filesystem::path> pseudopotential_files_in(const std::filesystem::path& folder,
                                                                   std::error_code& error) {
  std::multimap<int, std::filesystem::path> files;
  for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
    std::string name = lower_case(entry.path().filename().string());
    if (name.ends_with(".gz")) name.resize(name.size() - 3);
    name.erase(0, name.find_first_not_of("0123456789_"));  // as in 08_O_6_1.2_1.4_pbe_n_v1.0.psp8
    const auto number = element_number(std::string_view(name).substr(0, name.find_first_of("._-")));
    if (number && (name.ends_with(".psp8") || name.ends_with(".upf") || name.ends_with(".gth")))
      files.emplace(*number, entry.path());
  }
  return files;
}

}  // namespace detail

Pseudopotentials read_pseudopotentials(const std::filesystem::path& folder, const AtomicStructure& structure,
                                       Functional functional) {
  std::error_code error;
  const auto files = detail::pseudopotential_files_in(folder, error);
  if (error)
    throw InputError(
        fmt::format("{}: cannot list the folder of pseudopotentials: {}", folder.string(), error.message()));

  return detail::with_threads(1, [&] {
    Pseudopotentials found;
    for (const Atom& atom : structure.atoms) {
      if (found.contains(atom.number)) continue;
      const std::string_view symbol = detail::element_symbol(atom.number);
      std::vector<std::string> names;
      std::vector<std::string> plain;  // O.upf is preferred to O.pbe-mt.upf
      for (auto [file, end] = files.equal_range(atom.number); file != end; ++file) {
        const std::string& name = names.emplace_back(file->second.filename().string());
        const std::filesystem::path unpacked = name.ends_with(".gz") ? file->second.stem() : file->second;
        if (unpacked.stem().string().size() == symbol.size()) plain.push_back(name);
      }
      if (!plain.empty()) names = plain;
      if (names.empty())
        throw InputError(fmt::format("{0}: there is no pseudopotential for {1}; it needs {1}.psp8, {1}.upf or {1}.gth",
                                     folder.string(), symbol));
      std::ranges::sort(names);
      if (names.size() > 1)
        throw InputError(fmt::format("{}: {} has several pseudopotentials ({}); keep one", folder.string(), symbol,
                                     fmt::join(names, ", ")));
      found[atom.number] = std::make_shared<const detail::Pseudopotential>(
          detail::parse_pseudopotential(detail::Input(folder / names[0]), atom.number, functional));
    }
    return found;
  });
}

}  // namespace rholet
