// Pseudopotentials in and out.
#pragma once

#include "base/files/input.hpp"
#include "base/files/output.hpp"
#include "dft/atoms/pseudopotential.hpp"
#include "rholet/atoms/atoms.hpp"

namespace rholet::detail {

/// By atomic number, as their names say.
std::multimap<int, std::filesystem::path> pseudopotential_files_in(const std::filesystem::path& folder,
                                                                   std::error_code& error);

/// Tells the format by the content. Throws InputError unless it is a norm-conserving one of this element.
Pseudopotential parse_pseudopotential(Input text, int number, Functional functional = Functional::lda);

Pseudopotential parse_psp8(const Input& text);
Pseudopotential parse_upf(const Input& text);
/// From a file of CP2K, the entry of this element. Of several it is the functional's.
Pseudopotential parse_gth(const Input& text, int number, Functional functional);

/// The first line of a written file ends with this.
constexpr std::string_view psp8_title = "optimised norm-conserving pseudopotential from Rholet";
/// Its functional must be lda or pbe.
void write_psp8(OutputFile& file, const Pseudopotential& pseudopotential);

/// A file's samples of a pseudopotential.
class RadialSamples {
 public:
  /// Fails unless there are enough radii, and they ascend.
  RadialSamples(const Input& text, std::vector<double> radii);

  /// On the radial mesh: the values times `scale` / r^`power`. Missing values at the end are zero.
  [[nodiscard]] RealVector table(std::vector<double> values, double scale = 1, int power = 0) const;
  /// The same for a local potential, which goes on as -valence / r.
  [[nodiscard]] RealVector potential(std::vector<double> values, double scale, double valence) const;

 private:
  std::vector<double> radii_;
};

}  // namespace rholet::detail
