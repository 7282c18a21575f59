#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "rholet/core/control.hpp"

namespace rholet::cli {

struct Option {
  std::string name;
  std::string value;  // how the help calls it; empty for a switch
  std::string help;
};

struct OptionGroup {
  std::string title;
  std::vector<Option> options;
};

/// A parsed command line. Every reader throws InputError for a value of the wrong kind.
class Arguments {
 public:
  /// Positional words are the option "matrix". Only that, "overlap" and "project" may be given more than once.
  Arguments(const std::vector<std::string>& words, const std::vector<OptionGroup>& groups);

  [[nodiscard]] bool has(const std::string& name) const;
  [[nodiscard]] std::string text(const std::string& name, const std::optional<std::string>& fallback = {}) const;
  [[nodiscard]] double real(const std::string& name, std::optional<double> fallback = {}) const;
  [[nodiscard]] Index integer(const std::string& name, std::optional<Index> fallback = {}) const;
  /// An integer that must fit an int.
  [[nodiscard]] int small(const std::string& name, int fallback) const;
  /// Every value of an option that may be repeated.
  [[nodiscard]] std::vector<std::string> all(const std::string& name) const;

  /// Values between commas; none if the option is absent.
  [[nodiscard]] std::vector<std::string> list(const std::string& name) const;
  [[nodiscard]] std::vector<double> reals(const std::string& name) const;

  /// Throws InputError for an option that nothing has read, so that none is ignored in silence.
  void require_all_read() const;

 private:
  std::map<std::string, std::vector<std::string>> values_;
  mutable std::set<std::string> read_;
};

std::string options_help(const std::vector<OptionGroup>& groups);

}  // namespace rholet::cli
