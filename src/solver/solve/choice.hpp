// Which method runs next, from the methods' own forecasts.
#pragma once

#include <vector>

#include "solver/methods/method.hpp"

namespace rholet::detail {

/// The method that the options name, or that one of them needs. Automatic if they leave it open.
Method asked_method(const DensityOptions& options);

template <class Scalar>
class Choice {
 public:
  struct Candidate {
    const MethodUnit<Scalar>* unit;
    Forecast forecast = {};
    bool is_open = true;  // it has not been tried, or ruled out
    bool was_overtaken = false;
    bool is_sampled = false;
  };

  /// Among the methods that the job's options allow, less `excluded`. The job must outlive it.
  explicit Choice(const Job<Scalar>& job, Method excluded = Method::automatic);

  /// The cheapest method that is still worth trying, or null. With `may_try`, a method that keeps pace can start on a
  /// low guess, as it may well end before a sample would pay.
  [[nodiscard]] const Candidate* next(bool may_try = true);
  /// Whether the method that next() returned should give way, if this much of it remains.
  [[nodiscard]] bool is_overtaken(double remaining);
  /// That method has ended without an answer that keeps the whole promise.
  void record(Cause cause);

  [[nodiscard]] const std::vector<Candidate>& candidates() const { return candidates_; }

 private:
  [[nodiscard]] double cost_of(const Candidate& candidate) const;
  /// Null if none of finite cost is open.
  [[nodiscard]] Candidate* cheapest(const Candidate* other_than = nullptr);
  /// The least cost among the other methods, where a low guess counts `doubt` times.
  [[nodiscard]] double rival_cost(const Candidate& candidate, double doubt) const;
  /// Firms up a low guess, if that costs little beside `stake`.
  void sample(Candidate& candidate, double stake);

  const Job<Scalar>& job_;
  std::vector<Candidate> candidates_;
  Candidate* running_ = nullptr;
  double dearest_ = infinity;  // that is worth trying
};

/// The method that `auto` would start with, on firm forecasts.
template <class Scalar>
Method favoured_method(const Job<Scalar>& job);

}  // namespace rholet::detail
