#pragma once

#include <memory>
#include <mutex>

namespace rholet::detail {

/// A state that is most of the memory. The next solve takes it over and changes it, unless a result still holds it.
template <class State>
class Handover {
 public:
  explicit Handover(std::shared_ptr<State> state) : state_(std::move(state)) {}

  /// The state itself or a copy. Null once it has been taken over.
  [[nodiscard]] std::shared_ptr<State> take() const {
    const std::scoped_lock lock(turn_);
    return state_.use_count() <= 1 ? std::move(state_) : std::make_shared<State>(*state_);
  }

 private:
  mutable std::mutex turn_;
  mutable std::shared_ptr<State> state_;
};

}  // namespace rholet::detail
