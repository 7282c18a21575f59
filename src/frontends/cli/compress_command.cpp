#include <fmt/format.h>

#include "base/core/names.hpp"
#include "frontends/cli/crystal_options.hpp"
#include "io/compress_report.hpp"

namespace rholet::cli {
namespace {

Report run_conditions(const Arguments& arguments, const Control& control) {
  const std::vector<double> conditions = arguments.reals("conditions");
  arguments.require_all_read();
  Report report{{{"conditions", conditions}}, fmt::format("{:>16}{:>8}\n", "condition number", "steps")};
  for (const double condition : conditions) {
    const Index steps = detail::with_threads(control.threads, [=] { return steps_for_condition(condition); });
    report.fields["steps"].push_back(steps);
    report.summary += fmt::format("{:>16g}{:>8}\n", condition, steps);
  }
  return report;
}

Report run_compress(const Arguments& arguments, const Control& control, const Session& session) {
  if (arguments.has("conditions")) return run_conditions(arguments, control);
  Outputs outputs(arguments, {"report", "csv", "plot"}, session);
  outputs.require_extension("plot", ".svg");
  CompressOptions options{.filling = read_filling(arguments),
                          .rows = arguments.list("rows"),
                          .control = control,
                          .wavelets = arguments.list("wavelets")};
  options.threshold = arguments.real("threshold", options.threshold);
  options.rough = arguments.real("rough", options.rough);
  if (arguments.has("wavelet")) options.wavelet = detail::wavelet_from_name(arguments.text("wavelet"));
  options.sweep = arguments.reals("thresholds");
  if (arguments.has("sweep") && options.sweep.empty()) options.sweep = {1e-6, 1e-7, 1e-8, 1e-9, 1e-10};
  const NamedProblem named = load_problem_or_crystal(arguments, control);
  arguments.require_all_read();

  const auto result = std::visit(
      [&]<class Problem>(const Problem& problem) {
        return detail::detailed_comparison<ScalarOf<Problem>>(problem, options);
      },
      named.problem);
  for (const std::string& reason : result.skipped) session.err << "rholet: left out " << reason << '\n';
  if (auto* file = outputs.open("report")) file->write(detail::comparison_html(result, named.subject));
  if (auto* file = outputs.open("csv")) file->write(detail::comparison_csv(result));
  if (auto* file = outputs.open("plot")) file->write(detail::size_plot(result, named.subject));
  outputs.commit();
  return Report{detail::fields_of(result), detail::comparison_table(result)}.with_note(named.note);
}

}  // namespace

Command compress_command() {
  const OptionGroup own{
      "The experiment",
      {{"threshold", "T", "cut entries, or singular values, below this (1e-8)"},
       {"rough", "T", "drop coordinates whose weight in P is below this; the error of P in a factor (1e-5)"},
       {"wavelet", "coifK", "the filter, coif1 to coif5 (coif4 on one axis, else coif3)"},
       {"rows", "A,B,...",
        "only these, however long they take, of grid, psvd, blocks, local, factor, eigenvectors, and coiflet, "
        "local-cosine or multiwavelet with or without +rough"},
       {"sweep", "", "also run the thresholds 1e-6 to 1e-10, for size against error"},
       {"thresholds", "A,B,...", "sweep these instead"},
       {"wavelets", "A,B,...", "sweep these too, of coif1 to coif5 and multi1 to multi12"},
       {"conditions", "A,B,...", "without a problem: the steps at these condition numbers, as in the paper's Table 1"},
       {"plot", "FILE.svg", "plot size against the error of P"},
       {"report", "FILE.html", "write a self-contained report"},
       {"csv", "FILE", "write the table"}}};
  return {"compress",
          "PROBLEM FILLING [options]",
          "compare how small the projector is in each representation",
          "rholet compress --model atom --mu 0 --sweep --report atom.html",
          {problem_options(), crystal_options(false), filling_options(), own},
          run_compress};
}

}  // namespace rholet::cli
