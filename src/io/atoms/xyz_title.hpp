// The second line of an extended XYZ file, as github.com/libAtoms/extxyz specifies it.
#pragma once

#include <map>
#include <string>
#include <string_view>

namespace rholet::detail {

/// By key, in lower case. A value comes without its quotes or its outer brackets, and is a part of the title.
using TitleValues = std::map<std::string, std::string_view>;

/// Words without a value are left out, so a plain comment gives nothing.
TitleValues title_values(std::string_view title);

}  // namespace rholet::detail
