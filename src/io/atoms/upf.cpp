// Quantum ESPRESSO's Unified Pseudopotential Format, version 2. Its energies are in rydberg.
#include <fmt/ranges.h>

#include <pugixml.hpp>

#include "io/atoms/pseudopotential_formats.hpp"

namespace rholet::detail {
namespace {

constexpr double hartree_per_rydberg = 0.5;

std::string functional_of(std::string_view given) {
  std::string text = lower_case(given);
  std::ranges::replace(text, '-', ' ');
  const std::string name = fmt::format("{}", fmt::join(words_of(text), " "));
  for (const char* lda : {"lda", "pz", "pw", "sla pz", "sla pw", "sla pz nogx nogc", "sla pw nogx nogc"}) {
    if (name == lda) return "lda";
  }
  return name == "pbe" || name == "sla pw pbx pbc" || name == "sla pw pbe pbe" ? "pbe"
         : name.empty()                                                        ? name
                                                                               : excerpt(name);
}

class UpfReader {
 public:
  explicit UpfReader(const Input& text) : text_(text) {
    // The part for people, which comes first, is seldom valid XML.
    std::string_view body = text.bytes().substr(text.bytes().find("<PP_HEADER"));
    if (body.starts_with("<PP_HEADER>")) {
      for (int line = 0; line < 3; ++line) take_line(body);  // the tag, the version and the element
      if (const std::string_view kind = take_word(body); kind == "US" || kind == "PAW")
        text.fail("this is an ultrasoft or PAW data set; a norm-conserving pseudopotential is needed");
      text.fail(
          "this is version 1 of UPF; run Quantum ESPRESSO's upfconv.x -u on it, and put the .UPF2 file that it writes "
          "in its place");
    }
    const std::size_t end = body.rfind("</UPF>");
    if (end == std::string_view::npos) text.fail("the file ends before </UPF>");
    body = body.substr(0, end);
    if (const auto status = document_.load_buffer(body.data(), body.size(), pugi::parse_default | pugi::parse_fragment,
                                                  pugi::encoding_utf8);
        !status)
      text.fail_at(body.substr(std::min<std::size_t>(status.offset, body.size())),
                   fmt::format("the XML is broken: {}", status.description()));
  }

  [[nodiscard]] Pseudopotential read() const {
    const pugi::xml_node header = document_.child("PP_HEADER");
    const auto word = [&header](const char* name) {
      std::string_view value = header.attribute(name).value();
      return lower_case(take_word(value));
    };
    const auto is_set = [&word](const char* name) {
      return word(name).starts_with('t') || word(name).starts_with(".t");
    };
    if (is_set("is_paw") || word("pseudo_type") == "paw")
      text_.fail("this is a PAW data set; a norm-conserving pseudopotential is needed");
    if (is_set("is_ultrasoft") || word("pseudo_type").starts_with("us"))
      text_.fail("this pseudopotential is ultrasoft; a norm-conserving one is needed");
    if (is_set("has_so"))
      text_.fail("this pseudopotential has spin-orbit coupling; a scalar-relativistic one is needed");

    Pseudopotential made{element_number(word("element")).value_or(0), number(header, "z_valence"),
                         functional_of(header.attribute("functional").value())};
    const std::vector<double> radii = values(document_.child("PP_MESH"), "PP_R", 0);
    const RadialSamples samples(text_, radii);
    made.local = samples.potential(values(document_, "PP_LOCAL", radii.size()), hartree_per_rydberg, made.valence);
    if (is_set("core_correction")) made.core = samples.table(values(document_, "PP_NLCC", radii.size()));

    const double count = number(header, "number_of_proj");
    if (!(count >= 0 && count <= most_betas))
      text_.fail(fmt::format("there are {} projectors; at most {} are read", count, most_betas));
    if (count >= 1) read_betas(static_cast<Index>(count), samples, made);
    return made;
  }

 private:
  static constexpr int most_betas = 32;

  [[nodiscard]] double number(const pugi::xml_node& node, const char* name) const {
    std::string_view value = node.attribute(name).value();
    const auto found = parse_real(take_word(value));
    if (!found || !std::isfinite(*found)) text_.fail(fmt::format("{} needs a number as its {}", node.name(), name));
    return *found;
  }

  [[nodiscard]] std::vector<double> values(const pugi::xml_node& parent, const std::string& name,
                                           std::size_t least) const {
    std::vector<double> all;
    for (const std::string_view word : words_of(parent.child_value(name.c_str()))) {
      const auto value = parse_real(word);
      if (!value || !std::isfinite(*value))
        text_.fail(fmt::format("{} holds {}, which is not a number", name, excerpt(word)));
      all.push_back(*value);
    }
    if (all.empty() || all.size() < least) text_.fail(fmt::format("{} is missing, or too short", name));
    return all;
  }

  void read_betas(Index count, const RadialSamples& samples, Pseudopotential& made) const {
    const pugi::xml_node part = document_.child("PP_NONLOCAL");
    const std::vector<double> entries = values(part, "PP_DIJ", count * count);
    const Dense<double> coupling = hartree_per_rydberg * Dense<double>::Map(entries.data(), count, count);
    Dense<double> betas(radial_points, count);
    std::array<std::vector<Index>, highest_l + 1> channels;
    for (Index k = 0; k < count; ++k) {
      const std::string name = fmt::format("PP_BETA.{}", k + 1);
      betas.col(k) = samples.table(values(part, name, 0), 1, 1);
      const double l = number(part.child(name.c_str()), "angular_momentum");
      if (!(l >= 0 && l <= highest_l))
        text_.fail(fmt::format("{} has l = {}; it must be from 0 to {}", name, l, highest_l));
      channels.at(static_cast<std::size_t>(l)).push_back(k);
    }
    for (int l = 0; l <= highest_l; ++l)
      made.add_channel(l, betas(Eigen::indexing::all, channels[l]), coupling(channels[l], channels[l]));
  }

  const Input& text_;
  pugi::xml_document document_;
};

}  // namespace

Pseudopotential parse_upf(const Input& text) { return UpfReader(text).read(); }

}  // namespace rholet::detail
