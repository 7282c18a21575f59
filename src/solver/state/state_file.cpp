#include "solver/state/state_file.hpp"

#include <fmt/format.h>

#include <charconv>

#include "base/files/npy.hpp"
#include "rholet/core/error.hpp"

namespace rholet::detail {

namespace tuning {
/// Checkpoints take about this share of a run.
constexpr double checkpoint_share = 0.03;
/// In seconds: a run that is shorter has little to lose.
constexpr double least_checkpoint_interval = 2;
}  // namespace tuning

namespace {

constexpr std::string_view state_mark = "rholet state";
constexpr std::string_view npy_extension = ".npy";

Record::Array array_in(const std::shared_ptr<const Input>& member) {
  const NpyView view = view_npy(*member);
  double bytes = 0;  // NumPy's types end in the size of a value
  if (Index width = 0; view.type.size() > 2) {
    std::from_chars(view.type.data() + 2, view.type.data() + view.type.size(), width);
    bytes = as_real(width);
  }
  for (const Index extent : view.shape) bytes *= as_real(extent);
  if (bytes != as_real(view.data.size()) || (view.column_major && view.shape.size() > 1))
    member->fail("the array does not match its header; the saved state is damaged");
  return {std::string(view.type), view.shape, view.data, member};
}

}  // namespace

void write_state(const std::function<void(std::string_view)>& write, Record state) {
  std::vector<ZipEntry> members;
  for (const auto& [name, array] : state.add("format", state_mark).add("version", state_version).arrays()) {
    const bool holds_integers = array.type[1] == 'i';  // the digits of floats do not deflate
    members.push_back({name + std::string(npy_extension), npy_header(array.type, array.shape), array.bytes,
                       holds_integers || array.shape.empty()});
  }
  write_zip(write, members);
}

void write_state(OutputFile& file, Record state) {
  write_state([&file](std::string_view bytes) { file.write(bytes); }, std::move(state));
}

Record parse_state(const Input& input) {
  constexpr std::string_view foreign = "this is not a state that Rholet has saved, as --save-state does";
  if (!is_zip(input)) input.fail(foreign);
  std::map<std::string, std::string> members = unzip(input);
  if (!members.contains("format.npy") || !members["format.npy"].ends_with(state_mark)) input.fail(foreign);
  Record::Arrays arrays;
  const auto take = [&](const std::string& name) {
    const Index size = std::ssize(members[name]);
    arrays[name.substr(0, name.size() - npy_extension.size())] = array_in(std::make_shared<const Input>(
        Input::part_of_file(fmt::format("{}: {}", input.name(), excerpt(name)), std::move(members[name]), size)));
  };
  take("version.npy");
  const Index version = Record(arrays, input.name() + ": ").integer("version", 1, std::numeric_limits<Index>::max());
  if (version > state_version)
    input.fail(fmt::format("the state has the format version {}, and this Rholet reads up to {}; use a newer release",
                           version, state_version));
  for (const auto& [name, bytes] : members) {
    if (name.ends_with(npy_extension) && name != "version.npy") take(name);
  }
  return {std::move(arrays), input.name() + ": "};
}

Checkpoints::Checkpoints(std::filesystem::path path) : path_(std::move(path)) {
  if (std::error_code ignored; std::filesystem::is_other(path_, ignored)) {
    last_seconds_ = infinity;  // a pipe takes one state
  } else if (!path_.empty()) {
    const OutputFile trial(path_);
  }
}

void Checkpoints::offer(const std::function<Record()>& make) {
  if (since_last_.seconds() > std::max(tuning::least_checkpoint_interval, last_seconds_ / tuning::checkpoint_share))
    write(make);
}

void Checkpoints::write(const std::function<Record()>& make) {
  if (path_.empty()) return;
  const Stopwatch clock;
  OutputFile file(path_);
  write_state(file, make());
  file.commit();
  last_seconds_ = clock.seconds();
  since_last_ = {};
}

}  // namespace rholet::detail
