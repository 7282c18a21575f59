// CP2K's format for the pseudopotentials of Goedecker, Teter and Hutter.
#include <fmt/format.h>

#include "dft/atoms/gth.hpp"
#include "io/atoms/pseudopotential_formats.hpp"

namespace rholet::detail {
namespace {

using Lines = std::vector<std::vector<std::string_view>>;

std::string functional_of(const std::vector<std::string_view>& title) {
  if (title.size() < 2) return {};
  std::string name = lower_case(title[1]);
  name = name.substr(0, name.find("-q"));
  if (name.ends_with("-pade") || name.ends_with("-lda")) return "lda";
  return name.ends_with("-pbe") ? "pbe" : excerpt(title[1]);
}

/// The lines of the element's entry, its title first. Of several for the functional it is CP2K's default, which also
/// has a name without "-q", or else the one with the most electrons.
Lines entry_of(const Input& text, int number, Functional functional) {
  std::vector<Lines> entries;
  bool is_own = false;
  for (std::string_view rest = text.bytes(); !rest.empty();) {
    const std::string_view line = take_line(rest);
    const auto words = words_of(line.substr(0, line.find_first_of("#!")));
    if (words.empty()) continue;
    if (const auto element = element_number(words[0])) {
      is_own = element == number;
      if (is_own) entries.emplace_back();
    }
    if (is_own) entries.back().push_back(words);
  }
  if (entries.empty())
    text.fail(fmt::format("this is neither psp8 nor UPF, and it has no entry for {} in CP2K's GTH format",
                          element_symbol(number)));
  std::erase_if(entries, [](const Lines& entry) { return entry.size() < 4; });
  if (entries.empty()) text.fail(fmt::format("the entry for {} ends too early", element_symbol(number)));
  const auto rank = [&](const Lines& entry) {
    const bool is_default = std::any_of(entry[0].begin() + 1, entry[0].end(), [](std::string_view name) {
      return name.find("-q") == std::string_view::npos;
    });
    double valence = 0;
    for (const std::string_view word : entry[1]) valence += parse_real(word).value_or(0);
    return std::tuple(functional_of(entry[0]) == name(functional), is_default, valence);
  };
  const Lines& best = *std::ranges::max_element(entries, {}, rank);
  const auto has_same_functional = [&best](const Lines& entry) {
    return functional_of(entry[0]) == functional_of(best[0]);
  };
  if (!std::get<0>(rank(best)) && !std::ranges::all_of(entries, has_same_functional))
    text.fail(fmt::format("the file has several entries for {}, but none for {}; keep the one that you want",
                          element_symbol(number), name(functional)));
  return best;
}

}  // namespace

Pseudopotential parse_gth(const Input& text, int number, Functional functional) {
  const Lines lines = entry_of(text, number, functional);
  GthParameters parameters;
  for (const std::string_view word : lines[1]) parameters.valence += text.real(word);
  std::vector<std::string_view> words;
  for (std::size_t k = 2; k < lines.size(); ++k) words.insert(words.end(), lines[k].begin(), lines[k].end());
  std::size_t next = 0;
  const auto within = [&](double least, double most) {
    if (next == words.size()) text.fail_at(words.back(), "this entry ends too early");
    const double value = text.real(words[next]);
    if (value < least || value > most)
      text.fail_at(words[next], fmt::format("{} must be from {} to {} here", value, least, most));
    ++next;
    return value;
  };
  const auto count = [&](int most) { return static_cast<int>(within(0, most)); };
  const auto radius = [&] { return within(3 * radial_step, 3); };
  const auto strength = [&] { return within(-1e6, 1e6); };

  parameters.local_radius = radius();
  for (int left = count(4); left > 0; --left) parameters.local.push_back(strength());
  if (next < words.size() && lower_case(words[next]) == "nlcc") {
    ++next;
    within(1, 1);
    parameters.core_radius = radius();
    within(1, 1);
    parameters.core = strength();
  }
  for (int left = count(highest_l + 1); left > 0; --left) {
    auto& [width, coupling] = parameters.channels.emplace_back();
    width = std::max(within(0, 3), radial_step);  // a channel without beta functions may have none
    const int size = count(3);
    coupling.resize(size, size);
    for (int i = 0; i < size; ++i) {
      for (int j = i; j < size; ++j) coupling(i, j) = coupling(j, i) = strength();
    }
  }
  if (next < words.size())
    text.fail_at(words[next], "the entry goes on after its projectors; spin-orbit terms are not read");
  return gth_pseudopotential(number, parameters, functional_of(lines[0]));
}

}  // namespace rholet::detail
