#include <fmt/format.h>

#include "frontends/cli/command.hpp"
#include "io/atoms/pseudopotential_formats.hpp"
#include "io/companions.hpp"

namespace rholet::cli {
namespace {

bool same_file(const std::filesystem::path& first, const std::filesystem::path& second) {
  std::error_code ignored;
  if (std::filesystem::exists(first, ignored))
    return std::filesystem::is_regular_file(first, ignored) && std::filesystem::equivalent(first, second, ignored);
  return std::filesystem::absolute(first, ignored).lexically_normal() ==
         std::filesystem::absolute(second, ignored).lexically_normal();
}

std::filesystem::path marked(const std::filesystem::path& path, const std::string& mark) {
  std::string name = path.filename().string();
  const bool is_gzipped = detail::lower_case(path.extension().string()) == ".gz";
  return path.parent_path() / name.insert((is_gzipped ? path.stem() : path).stem().string().size(), mark);
}

}  // namespace

Outputs::Outputs(const Arguments& arguments, const std::vector<std::string>& options, const Session& session)
    : writes_(session.team.rank == 0) {
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): looking at a copy does not count as using them
  const Arguments inputs = arguments;
  for (const char* option : {"matrix", "overlap", "potential", "structure", "restart", "guess"}) {
    for (const std::string& path : inputs.all(option)) {
      in_use_.emplace_back(path);
      std::ranges::move(detail::companions_of(path), std::back_inserter(in_use_));
    }
  }
  for (const std::string& folder : inputs.all("pseudopotentials")) {
    std::error_code ignored;  // the reader names the cause
    for (const auto& [number, path] : detail::pseudopotential_files_in(folder, ignored)) in_use_.push_back(path);
  }
  for (const std::string& option : options) {
    if (arguments.has(option)) claim(option, paths_[option] = arguments.text(option));
  }
}

void Outputs::claim(const std::string& option, const std::filesystem::path& path) {
  if (std::ranges::any_of(in_use_, [&path](const auto& other) { return same_file(path, other); })) {
    throw InputError(
        fmt::format("{}: --{} would overwrite a file that this command also reads or writes; choose another name",
                    path.string(), option));
  }
  in_use_.push_back(path);
  if (std::error_code ignored; writes_ && !std::filesystem::is_fifo(path, ignored))
    const detail::OutputFile trial(path);
}

Outputs Outputs::for_channel(Index number) {
  Outputs own;
  for (const auto& [option, path] : paths_) {
    if (option != "save-state") claim(option, own.paths_[option] = marked(path, fmt::format(".{}", number)));
  }
  return own;
}

void Outputs::require_extension(const std::string& option, const std::string& extension) const {
  if (wants(option) && detail::format_extension(path(option)) != extension) {
    throw InputError(
        fmt::format("{}: the name of the file for --{} must end in {}", path(option).string(), option, extension));
  }
}

detail::OutputFile* Outputs::open(const std::string& option, const std::string& mark) {
  if (!writes_ || !wants(option)) return nullptr;
  if (mark.empty()) return &files_.emplace_back(path(option));
  claim(option, marked(path(option), mark));
  return &files_.emplace_back(in_use_.back());
}

void Outputs::finish() {
  for (detail::OutputFile& file : files_) file.finish();
}

void Outputs::commit() {
  finish();
  for (detail::OutputFile& file : files_) file.commit();
}

}  // namespace rholet::cli
