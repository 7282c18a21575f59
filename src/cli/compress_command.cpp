#include "cli/crystal_options.hpp"
#include "core/names.hpp"
#include "io/compress_report.hpp"

namespace rholet::cli {
namespace {

Report run_compress(const Arguments& arguments, const Control& control, const Session& session) {
  Outputs outputs(arguments, {"report", "csv"}, session);
  CompressOptions options{.filling = read_filling(arguments), .rows = arguments.list("rows"), .control = control};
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
  outputs.commit();
  return Report{detail::fields_of(result), detail::comparison_table(result)}.with_note(named.note);
}

}  // namespace

Command compress_command() {
  const OptionGroup own{
      "The experiment",
      {{"threshold", "T", "cut entries, or singular values, below this (1e-8)"},
       {"rough", "T", "drop coordinates whose weight in P is below this (1e-5)"},
       {"wavelet", "coifK", "the filter, coif1 to coif5 (coif4 on one axis, else coif3)"},
       {"rows", "A,B,...",
        "only these of grid, psvd, blocks, local, and coiflet, local-cosine or multiwavelet with or without +rough"},
       {"sweep", "", "also run the thresholds 1e-6 to 1e-10, for size against error"},
       {"thresholds", "A,B,...", "sweep these instead"},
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
