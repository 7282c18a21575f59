#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <string_view>

#include "base/core/memory.hpp"
#include "base/core/row_share.hpp"
#include "rholet/core/control.hpp"

namespace rholet::detail {

namespace tuning {
/// A flop in a truncated product takes about as long as this many in a large dgemm.
constexpr double product_cost = 2;
}  // namespace tuning

/// The time of a truncated product that leaves `stored` numbers, in flops of a large dgemm.
double product_time(double flops, double stored);

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

/// What one call carries through its stages: progress, limits and counts.
class Context {
 public:
  explicit Context(Control control = {}, Team team = {});

  /// Names the work, and takes its time, until it goes out of scope. Stages nest; a stage's time excludes inner ones.
  class Stage {
   public:
    Stage(Context& context, std::string name);
    Stage(const Stage&) = delete;
    Stage& operator=(const Stage&) = delete;
    ~Stage();

   private:
    Context& context_;
    std::string outer_;
  };

  /// Tells the caller's callback, and throws Cancelled if it declines. Every member of a team must call it.
  void report(double fraction) const;
  /// The same for work that the team's members do unevenly, and in which they therefore cannot meet. A team is not
  /// told.
  void report_if_alone(double fraction) const {
    if (team_.size == 1) report(fraction);
  }

  /// `stored` is the count of numbers in the result.
  void count_product(double flops, double stored);

  /// Throws ResourceError, naming `what` and giving `advice`, unless `bytes` fit.
  void require_memory(double bytes, std::string_view what, std::string_view advice) const;

  [[nodiscard]] double memory_limit() const { return control_.memory_limit; }
  [[nodiscard]] const Team& team() const { return team_; }
  [[nodiscard]] double flops() const { return flops_; }
  /// In flops of a large dgemm.
  [[nodiscard]] double last_product_cost() const { return last_product_cost_; }
  [[nodiscard]] Index multiplications() const { return multiplications_; }
  [[nodiscard]] const std::map<std::string, double>& stage_seconds() const { return stage_seconds_; }

 private:
  std::string switch_stage(std::string name);

  Control control_;
  Team team_;
  ChunkReuse chunk_reuse_;
  std::string stage_;
  Stopwatch stage_clock_;
  std::map<std::string, double> stage_seconds_;
  double flops_ = 0, last_product_cost_ = 0;
  Index multiplications_ = 0;
};

}  // namespace rholet::detail
