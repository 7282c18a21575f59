// A record as a file: an .npz archive with one member for each array, a mark and a version.
#pragma once

#include "base/core/context.hpp"
#include "base/core/record.hpp"
#include "base/files/input.hpp"
#include "base/files/output.hpp"

namespace rholet::detail {

/// Every earlier version must stay readable. docs/reference.md describes each.
constexpr Index state_version = 1;

void write_state(const std::function<void(std::string_view)>& write, Record state);
void write_state(OutputFile& file, Record state);

/// Throws InputError for a file that is damaged, is no saved state, or is of a later version.
Record parse_state(const Input& input);

/// Saves an iteration as it goes, as often as takes little of its time.
class Checkpoints {
 public:
  /// An empty path saves nothing. Throws InputError if the file could not be written.
  explicit Checkpoints(std::filesystem::path path);

  /// Writes what make() gives, if it is time to.
  void offer(const std::function<Record()>& make);
  void write(const std::function<Record()>& make);

 private:
  std::filesystem::path path_;
  Stopwatch since_last_;
  double last_seconds_ = 0;
};

}  // namespace rholet::detail
