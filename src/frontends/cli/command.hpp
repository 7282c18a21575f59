// What the commands share.
#pragma once

#include <filesystem>
#include <functional>
#include <list>
#include <ostream>
#include <variant>

#include "frontends/cli/named_flags.hpp"
#include "io/fields.hpp"
#include "io/grid_files.hpp"
#include "io/matrix_files.hpp"
#include "solver/job/job.hpp"
#include "solver/solve/option_table.hpp"

namespace rholet::cli {

struct Report;
class Outputs;

/// Where a command runs: its streams and, for the distributed program, its team.
struct Session {
  std::ostream& out;
  std::ostream& err;
  bool show_progress = false;
  detail::Team team = {};
  std::tuple<detail::Engine<double>, detail::Engine<detail::Complex>> engines = {};
  std::tuple<detail::GatherEntries<double>, detail::GatherEntries<detail::Complex>> gathers = {};
  /// Runs a command with this member's share of the machine, and makes an error on one member an error on all.
  std::function<void(const Control&, const std::function<void(const Control&)>&)> together =
      [](const Control& control, const auto& work) { work(control); };
  /// `density` for matrix files of which each member reads and holds its own rows.
  std::function<Report(const Arguments&, const DensityOptions&, Outputs&, const Session&)> solve_shared_files = {};
  std::string further_libraries = {};  // for --version
};

/// A command's result. With a `failure` the tolerance was not met, and the exit status is 3.
struct Report {
  detail::Fields fields = detail::Fields::object();
  std::string summary = {};
  std::string failure = {};

  /// Puts a line before the summary, and into the fields, unless it is empty.
  [[nodiscard]] Report with_note(const std::string& note) &&;
};

struct Command {
  std::string name, usage, purpose, example;
  std::vector<OptionGroup> options;
  std::function<Report(const Arguments&, const Control&, const Session&)> run;
};

Command density_command();
Command bands_command();
Command compress_command();
Command eigs_command();
Command dos_command();
Command scf_command();

/// Runs a command line, less the program's name, and returns the exit status. It throws nothing.
int run(const std::vector<std::string>& words, const Session& session);

inline Index size_of(const GridProblem& problem) { return std::ssize(problem.potential); }

template <class Scalar>
Index size_of(const MatrixProblem<Scalar>& problem) {
  return problem.hamiltonian.size;
}

/// The options that name a problem, and the problem that they name.
OptionGroup problem_options();
struct NamedProblem {
  std::variant<GridProblem, MatrixProblem<double>, MatrixProblem<detail::Complex>> problem;
  std::optional<detail::Frame> frame;
  std::string subject;                     // for titles
  detail::RowShare rows = {};              // if a team shares them, `problem` has only this member's
  std::array<double, 2> asymmetries = {};  // the norms of what symmetrising took from H and from S
  std::string note = {};                   // on how it was read

  [[nodiscard]] Index size() const {
    return std::max(rows.size(), std::visit([](const auto& own) { return size_of(own); }, problem));
  }
  [[nodiscard]] const Grid* grid() const {
    const auto* on_grid = std::get_if<GridProblem>(&problem);
    return on_grid != nullptr ? &on_grid->grid : nullptr;
  }
};
/// The members of a `team` get slabs of a grid, if it is large enough.
NamedProblem load_problem(const Arguments& arguments, const Control& control, const detail::Team& team = {});

/// The same, but a crystal is taken at one k-point, with both spins in one matrix.
NamedProblem load_problem_or_crystal(const Arguments& arguments, const Control& control);
/// Makes both complex if either is.
NamedProblem matrix_problem(AnyMatrix hamiltonian, std::optional<AnyMatrix> overlap, std::string subject,
                            bool is_complex = false);

/// The scalar of a problem's matrices.
template <class Problem>
using ScalarOf = std::conditional_t<std::is_same_v<Problem, MatrixProblem<detail::Complex>>, detail::Complex, double>;

/// `scf` for a file of atoms, and its own options.
Report run_structure(const Arguments& arguments, const Control& control, const Session& session);
OptionGroup structure_file_options();

OptionGroup filling_options();
/// Throws InputError unless there is exactly one, or none if that `may_be_absent`.
Filling read_filling(const Arguments& arguments, bool may_be_absent = false);

Option overlap_cutoff_option();
/// Of --window.
std::optional<std::array<double, 2>> read_window(const Arguments& arguments);

/// The files that a command writes. All are checked before the work starts, and none appears unless all can.
class Outputs {
 public:
  /// Throws InputError if a file is an input, is named twice, or cannot be written.
  Outputs(const Arguments& arguments, const std::vector<std::string>& options, const Session& session);

  [[nodiscard]] bool wants(const std::string& option) const { return paths_.contains(option); }
  [[nodiscard]] const std::filesystem::path& path(const std::string& option) const { return paths_.at(option); }
  /// Throws InputError unless the option's file, if any, has this extension.
  void require_extension(const std::string& option, const std::string& extension) const;
  /// Null unless the option was given and this member of the team writes. A `mark` goes before the extension.
  detail::OutputFile* open(const std::string& option, const std::string& mark = {});
  /// The same files but the state, which holds all channels, with a channel's number before the extension, checked
  /// likewise. Whoever holds them writes them.
  [[nodiscard]] Outputs for_channel(Index number);

  void finish();
  void commit();

 private:
  Outputs() = default;
  void claim(const std::string& option, const std::filesystem::path& path);

  std::vector<std::filesystem::path> in_use_;
  std::map<std::string, std::filesystem::path> paths_;
  std::list<detail::OutputFile> files_;
  bool writes_ = true;
};

/// Aligned lines of "key  value" for the keys that are present and not null.
std::string summarise(const detail::Fields& fields, const std::vector<std::string>& keys);

}  // namespace rholet::cli
