#include "dft/local/adapter.hpp"

#include "dft/local/support_iteration.hpp"
#include "solver/methods/own_basis.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// The beta functions of two atoms hardly overlap, so all of them reach at most this many times as far as one atom's.
constexpr double beta_overlap = 1.5;
}  // namespace tuning

namespace {

class BetaTerm final : public TermWithBasis {
 public:
  explicit BetaTerm(std::shared_ptr<const AtomsOnGrid> atoms) : atoms_(std::move(atoms)) {}

  [[nodiscard]] Grid grid() const override { return atoms_->grid().plain(); }

  [[nodiscard]] const std::vector<Patch>& patches() const override {
    const auto sample = [this] {
      patches_.resize(atoms_->count());
      parallel_for(atoms_->count(),
                   [this](Index atom) { patches_[atom] = atoms_->patch(atom, atoms_->species(atom).betas()); });
    };
    std::call_once(sampled_, [&sample] { run_isolated(sample); });
    return patches_;
  }

  [[nodiscard]] Interval bounds() const override {
    Interval bounds;
    for (const auto& [number, species] : atoms_->species()) {
      std::array<Interval, highest_l + 1> channels{};
      for (const Multiplet& beta : species->betas()) {  // their norms are at most 1
        Interval& channel = channels.at(beta.l);
        (beta.weight < 0 ? channel.lower : channel.upper) += tuning::beta_overlap * beta.weight;
        bounds = {std::min(bounds.lower, channel.lower), std::max(bounds.upper, channel.upper)};
      }
    }
    return bounds;
  }

  [[nodiscard]] Forecast forecast(const Job<double>& job) const override {
    return support_forecast(job, *atoms_, job.memory.states.get<Handover<SupportMemory>>() != nullptr);
  }

  [[nodiscard]] Solution<double> solve(const Job<double>& job) const override {
    const auto earlier = job.memory.states.get<Handover<SupportMemory>>();
    std::shared_ptr<SupportMemory> memory = earlier ? taken_over(*earlier) : nullptr;
    Solution<double> solution = solve_in_support_functions(job, *atoms_, memory);
    solution.memory.states.keep(std::make_shared<const Handover<SupportMemory>>(memory));
    return solution;
  }

 private:
  std::shared_ptr<const AtomsOnGrid> atoms_;
  mutable std::once_flag sampled_;
  mutable std::vector<Patch> patches_;
};

}  // namespace

std::shared_ptr<const NonlocalTerm> beta_term(std::shared_ptr<const AtomsOnGrid> atoms) {
  return std::make_shared<const BetaTerm>(std::move(atoms));
}

}  // namespace rholet::detail::dft
