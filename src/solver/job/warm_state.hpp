// What a solve hands to the next: to a retry on the same problem, or through a WarmStart to a nearby one.
#pragma once

#include <map>
#include <memory>
#include <typeindex>

#include "algebra/eigen/gap.hpp"
#include "algebra/problem/source.hpp"
#include "rholet/density/density.hpp"

namespace rholet::detail {

/// Each method keeps its own state here, as a type of its own. The driver never looks inside.
class WarmStates {
 public:
  /// Null if there is none.
  template <class State>
  [[nodiscard]] std::shared_ptr<const State> get() const {
    const auto found = states_.find(typeid(State));
    return found != states_.end() ? std::static_pointer_cast<const State>(found->second) : nullptr;
  }
  template <class State>
  void keep(std::shared_ptr<State> state) {
    states_[typeid(State)] = std::move(state);
  }

 private:
  std::map<std::type_index, std::shared_ptr<const void>> states_;
};

/// The P of an earlier solve that has come from a file, in the caller's coordinates.
template <class Scalar>
struct SavedProjector {
  std::shared_ptr<const MatrixStore<Scalar>> matrix;
};

/// The input at which a self-consistent iteration stopped, as ScfOptions::guess takes it.
struct LastInput {
  std::vector<double> values;
};

struct Memory {
  Index size = 0;
  std::optional<Gap> gap = {};
  Structure structure = {};
  WarmStates states = {};
  double measured_error = 0;  // of the solve that left all this
  double tolerance = 0;       // likewise
  std::optional<Grid> grid = {};

  /// Of a solve with several channels: each one's own start, and the level that they shared.
  std::vector<WarmStart> channels = {};
  std::optional<double> common_level = {};
  std::array<WarmStart, 2> spins = {};  // of a solve with a fixed spin

  /// For a retry only.
  struct LastAttempt {
    double mu = 0, norm = 0;
  };
  std::optional<LastAttempt> last_attempt = {};
};

/// Of the problem that left the start, or of its first channel; 0 for an empty start.
Index size_of_first(const WarmStart& start);

}  // namespace rholet::detail
