// Dispatch, help, the progress bar, and the exit status.
#include <fmt/format.h>

#include <algorithm>
#include <new>

#include "frontends/cli/command.hpp"

namespace rholet::cli {
namespace {

enum Status { success = 0, system_failure = 1, bad_input = 2, tolerance_not_met = 3 };

/// One line on the terminal, redrawn at most ten times a second and wiped at the end.
class ProgressBar {
 public:
  explicit ProgressBar(std::ostream& terminal) : terminal_(terminal) {}
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar() {
    if (drawn_) terminal_ << "\r\x1b[K" << std::flush;
  }

  void show(const Progress& progress) {
    constexpr int width = 30;
    if (since_drawn_.seconds() < 0.1) return;
    const std::string bar(static_cast<std::size_t>(width * progress.fraction), '#');
    terminal_ << fmt::format("\r{:<19}[{:<{}}] {:3.0f}%  {:.0f} s\x1b[K", progress.stage, bar, width,
                             100 * progress.fraction, clock_.seconds())
              << std::flush;
    since_drawn_ = {};
    drawn_ = true;
  }

 private:
  std::ostream& terminal_;
  detail::Stopwatch clock_, since_drawn_;
  bool drawn_ = false;
};

std::string overview(const std::vector<Command>& commands) {
  std::string text = "Rholet computes density matrices in order N.\n\nUsage: rholet COMMAND [options]\n\n";
  for (const Command& command : commands) text += fmt::format("  {:<10}{}\n", command.name, command.purpose);
  return text +
         "\nrholet COMMAND --help lists a command's options, and rholet --version the libraries in use.\n"
         "Exit status: 0 the tolerance is met, 1 the system failed, 2 bad input, 3 the tolerance is not met.\n\n"
         "Example:\n  rholet density --model atom --mu 0 --check\n";
}

bool asks_for(const std::vector<std::string>& words, std::string_view word) {
  return std::ranges::find(words, word) != words.end();
}

void print_json(const detail::Fields& fields, const Session& session) {
  session.out << fields.dump(-1, ' ', false, detail::Fields::error_handler_t::replace) << '\n';
}

/// The library names options in words. This adds the flags of those that a message's remedy names.
std::string with_flags(const std::string& message) {
  const std::string remedy = message.substr(std::min(message.find("; "), message.size()));
  std::string flags;
  for (std::string name :
       {"temperature", "tolerance", "method", "basis", "format", "wavelet", "length", "level shift", "symmetrise",
        "spacing", "padding", "spin", "charge", "pseudopotentials", "kpoints", "broadening"}) {
    if (remedy.find(" " + name) == std::string::npos || remedy.find("--") != std::string::npos) continue;
    std::ranges::replace(name, ' ', '-');
    flags += (flags.empty() ? " (see --" : ", --") + name;
  }
  return flags.empty() ? message : message + flags + ")";
}

Status run_command(Command command, const std::vector<std::string>& words, const Session& session) {
  command.options.push_back({"General",
                             {{"json", "", "print one JSON object instead of the summary"},
                              {"threads", "N", "use at most this many (all cores)"},
                              {"memory", "GB", "keep within this much (three quarters of what is free)"},
                              {"help", "", "show this text"}}});
  if (asks_for(words, "--help") || asks_for(words, "-h")) {
    session.out << fmt::format("Usage: rholet {} {}\n  {}\n{}\nExample:\n  {}\n", command.name, command.usage,
                               command.purpose, options_help(command.options), command.example);
    return success;
  }
  const Arguments arguments(words, command.options);
  const bool json = arguments.has("json");
  const Control control{arguments.small("threads", 0), 1e9 * arguments.real("memory", 0)};
  Report report;
  session.together(control, [&](Control own) {
    ProgressBar bar(session.err);
    if (session.show_progress) own.progress = [&bar](const Progress& progress) { return bar.show(progress), true; };
    report = command.run(arguments, own, session);
  });
  if (!report.failure.empty()) report.fields["error"] = report.failure;
  if (json) print_json(report.fields, session);
  if (!json) session.out << report.summary;
  if (report.fields.contains("warning"))
    session.err << "rholet: warning: " << with_flags(report.fields["warning"]) << '\n';
  if (report.failure.empty()) return success;
  session.err << "rholet: " << with_flags(report.failure) << '\n';
  return tolerance_not_met;
}

Status dispatch(const std::vector<std::string>& words, const Session& session) {
  std::vector<Command> commands = {density_command()};
  if (!std::get<0>(session.engines))
    commands.insert(commands.end(),
                    {compress_command(), eigs_command(), dos_command(), bands_command(), scf_command()});
  if (words.empty()) {
    session.err << overview(commands);
    return bad_input;
  }
  if (words[0] == "--help" || words[0] == "-h" || words[0] == "help" || words[0] == "--version") {
    session.out << (words[0] == "--version"
                        ? "rholet " + version() + "\n" + build_information() + session.further_libraries
                        : overview(commands));
    return success;
  }
  const auto command = std::ranges::find(commands, words[0], &Command::name);
  if (command == commands.end())
    throw InputError(fmt::format("there is no command {}; --help lists them", detail::excerpt(words[0])));
  return run_command(*command, {words.begin() + 1, words.end()}, session);
}

}  // namespace

int run(const std::vector<std::string>& words, const Session& session) {
  const auto fail = [&session](Status status, std::string_view message) {
    session.err << "rholet: " << with_flags(std::string(message)) << '\n';
    return status;
  };
  try {
    const Status status = dispatch(words, session);
    return session.out.flush() ? status : fail(system_failure, "cannot write to standard output");
  } catch (const InputError& error) {
    return fail(bad_input, error.what());
  } catch (const ToleranceError& error) {
    if (asks_for(words, "--json")) print_json({{"converged", false}, {"error", error.what()}}, session);
    return fail(tolerance_not_met, error.what());
  } catch (const std::bad_alloc&) {
    return fail(system_failure, "out of memory; use a smaller problem or a looser tolerance");
  } catch (const std::exception& error) {
    return fail(system_failure, error.what());
  }
}

}  // namespace rholet::cli
