#pragma once

#include <string>
#include <string_view>

#include "models/experiments/experiment.hpp"

namespace rholet::detail {

/// A table for the terminal.
std::string comparison_table(const CompressResult& result);
/// One line for each row and threshold.
std::string comparison_csv(const CompressResult& result);
/// A page that needs no other file. `subject` is the user's own text.
std::string comparison_html(const DetailedComparison& result, std::string_view subject);
/// An SVG file of the bytes against the error of P.
std::string size_plot(const CompressResult& result, const std::string& subject);

}  // namespace rholet::detail
