// ABINIT's format 8, as ONCVPSP writes it. A block of spin-orbit beta functions is skipped, which leaves the
// scalar-relativistic pseudopotential.
#include <fmt/ranges.h>

#include <numbers>

#include "io/atoms/pseudopotential_formats.hpp"

namespace rholet::detail {
namespace {

/// ABINIT's own codes, or minus libxc's two.
std::string functional_of(Index code) {
  for (const Index lda : {1, 2, 3, 7, -20, -1009, -1012, -1013}) {
    if (code == lda) return "lda";
  }
  return code == 11 || code == -101130 ? "pbe" : fmt::format("ABINIT's functional {}", code);
}

class Psp8Reader {
 public:
  explicit Psp8Reader(const Input& text) : text_(text), rest_(text.bytes()) {}

  Pseudopotential read() {
    take_line(rest_);
    const std::vector<double> charges = numbers(2);
    const std::vector<double> codes = numbers(5);
    if (codes[0] == 7 || codes[0] == 17)
      text_.fail("this is a PAW data set; a norm-conserving pseudopotential is needed");
    if (codes[0] != 8) text_.fail(fmt::format("this is ABINIT's format {}; of those only format 8 is read", codes[0]));
    Pseudopotential made{bounded(charges[0], last_element, "the atomic number"), charges[1],
                         functional_of(std::llround(std::clamp(codes[1], -1e9, 1e9)))};
    const int lmax = bounded(codes[2], highest_l, "lmax");
    const int lloc = bounded(codes[3], highest_l + 1, "lloc");
    points_ = bounded(codes[4], most_points, "mmax");
    const bool has_core = numbers(2)[1] > 0;
    const std::vector<double> counts = numbers(lmax + 1);
    const double extension = numbers(1)[0];
    const std::vector<double> spin_orbit = extension == 2 || extension == 3 ? numbers(lmax) : std::vector<double>();

    for (int l = 0; l <= std::max(lmax, lloc); ++l) {
      if (l == lloc) {
        numbers(1);
        const auto columns = table(1);
        made.local = RadialSamples(text_, columns[0]).potential(columns[1], 1, made.valence);
      } else if (l <= lmax && counts[l] != 0) {
        read_channel(l, bounded(counts[l], most_betas, "nproj"), made);
      }
    }
    for (const double count : spin_orbit) {
      Pseudopotential unused;
      if (count != 0) read_channel(1, bounded(count, most_betas, "nprojso"), unused);
    }
    if (has_core) {
      const auto columns = table(1);
      made.core = RadialSamples(text_, columns[0]).table(columns[1], 1 / (4 * std::numbers::pi));
    }
    return made;
  }

 private:
  static constexpr int most_points = 100000, most_betas = 8;

  [[nodiscard]] int bounded(double value, int most, std::string_view name) const {
    if (!(value >= 0 && value <= most)) text_.fail(fmt::format("{} is {}; it must be from 0 to {}", name, value, most));
    return static_cast<int>(value);
  }

  /// The first numbers of the next line that is not blank.
  std::vector<double> numbers(std::size_t count) {
    std::vector<std::string_view> words;
    while (words.empty() && !rest_.empty()) words = words_of(take_line(rest_));
    if (words.empty()) text_.fail("the file ends too early");
    if (words.size() < count) text_.fail_at(words[0], fmt::format("this line needs {} numbers", count));
    std::vector<double> values;
    for (std::size_t k = 0; k < count; ++k) values.push_back(text_.real(words[k]));
    return values;
  }

  /// The radii, and then the functions.
  std::vector<std::vector<double>> table(int functions) {
    std::vector<std::vector<double>> columns(functions + 1);
    for (int i = 0; i < points_; ++i) {
      const std::vector<double> row = numbers(functions + 2);
      for (int k = 0; k <= functions; ++k) columns[k].push_back(row[k + 1]);
    }
    return columns;
  }

  void read_channel(int l, int count, Pseudopotential& made) {
    const std::vector<double> head = numbers(count + 1);
    const auto columns = table(count);
    const RadialSamples samples(text_, columns[0]);
    Dense<double> betas(radial_points, count);
    for (int k = 0; k < count; ++k) betas.col(k) = samples.table(columns[k + 1], 1, 1);
    made.add_channel(l, betas, RealVector::Map(head.data() + 1, count).asDiagonal());
  }

  const Input& text_;
  std::string_view rest_;
  int points_ = 0;
};

}  // namespace

Pseudopotential parse_psp8(const Input& text) { return Psp8Reader(text).read(); }

void write_psp8(OutputFile& file, const Pseudopotential& pseudopotential) {
  constexpr Index points = 600;
  const auto write_table = [&file](const Dense<double>& columns) {
    for (Index i = 0; i < points; ++i) {
      file.write(fmt::format("{:6} {: .13E}", i + 1, radial_step * as_real(i)));
      for (const double value : columns.row(i)) file.write(fmt::format(" {: .13E}", value));
      file.write("\n");
    }
  };
  const auto& [number, valence, functional, local, betas, core] = pseudopotential;
  std::array<int, highest_l + 2> counts = {};
  int lmax = 0;
  for (const auto& beta : betas) ++counts[lmax = beta.l];
  file.write(fmt::format("{} {}\n{:.4f} {:.4f} 0 zatom,zion,pspd\n", element_symbol(number), psp8_title,
                         as_real(number), valence));
  file.write(fmt::format("8 {} {} 4 {} 0 pspcod,pspxc,lmax,lloc,mmax,r2well\n", functional == "pbe" ? 11 : -1012, lmax,
                         points));
  file.write(fmt::format("{:.2f} {} 0 rchrg,fchrg,qchrg\n{} nproj\n0 extension_switch\n", radial_step * (points - 1),
                         core.size() > 0 ? 1 : 0, fmt::join(counts, " ")));
  for (int l = 0; l <= lmax; ++l) {
    Dense<double> columns(radial_points, counts[l]);
    std::vector<double> weights;
    for (const auto& beta : betas) {
      if (beta.l != l) continue;
      columns.col(std::ssize(weights)) = beta.radial.array() * radial_mesh();
      weights.push_back(beta.weight);
    }
    file.write(fmt::format("{} {:.13E}\n", l, fmt::join(weights, " ")));
    write_table(columns);
  }
  file.write("4\n");
  write_table(local);
  if (core.size() == 0) return;
  // 4 pi times the core, and four derivatives, which are even and odd in turn.
  Dense<double> columns = Dense<double>::Zero(radial_points, 5);
  columns.col(0) = 4 * std::numbers::pi * core;
  for (int k = 1; k < 5; ++k) columns.col(k) = radial_derivative(columns.col(k - 1), k % 2 == 1 ? 1 : -1);
  write_table(columns);
}

}  // namespace rholet::detail
