#include "solver/methods/traits.hpp"

#include <fmt/format.h>

#include "solver/methods/method.hpp"

namespace rholet {
namespace detail {

const MethodTraits& traits_of(Method method) {
  static constexpr MethodTraits automatic{.name = "auto"};
  return method == Method::automatic ? automatic : unit_of<double>(method).traits();
}

Method method_with(Ability ability) {
  const auto is_able = [ability](const MethodUnit<double>* unit) { return unit->traits().*ability; };
  return (*std::ranges::find_if(method_units<double>(), is_able))->traits().method;
}

std::string method_names(Ability ability) {
  std::string names;
  for (const MethodUnit<double>* unit : method_units<double>()) {
    if (ability == nullptr || unit->traits().*ability)
      names.append(names.empty() ? "" : ", ").append(unit->traits().name);
  }
  const std::size_t last = names.rfind(',');
  return last == std::string::npos ? names : names.replace(last, 1, " or");
}

Method method_from_name(std::string_view text) {
  if (text == name(Method::automatic)) return Method::automatic;
  for (const MethodUnit<double>* unit : method_units<double>()) {
    if (unit->traits().name == text) return unit->traits().method;
  }
  throw InputError(fmt::format("the method is '{}'; it must be one of auto, {}", text, method_names()));
}

}  // namespace detail

std::string_view name(Method method) { return detail::traits_of(method).name; }

}  // namespace rholet
