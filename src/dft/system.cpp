#include "dft/system.hpp"

namespace rholet::detail::dft {

System::System(std::shared_ptr<const AtomsOnGrid> atoms, std::shared_ptr<const Domain> domain, Functional functional,
               Index spins)
    : atoms_(std::move(atoms)),
      domain_(std::move(domain)),
      functional_(functional),
      spins_(spins),
      free_density_(atoms_->sum_of(&Species::density)) {
  terms_.push_back(hartree_term(*atoms_, *domain_));
  terms_.push_back(ion_pairs_term(*atoms_));
  terms_.push_back(short_range_term(*atoms_));
  terms_.push_back(exchange_correlation_term(*atoms_, functional, spins));
}

double System::integral(const SpinFields& first, const SpinFields& second) const {
  return first.cwiseProduct(second).sum() * atoms_->grid().point_volume();
}

Field System::field_of(const SpinFields& density) const {
  Field field{0, SpinFields::Zero(density.rows(), spins_), {}};
  for (const auto& term : terms_) {
    const Contribution& own = field.parts.emplace_back(term->at(density));
    field.energy += own.energy;
    for (Index s = 0; s < spins_ && own.potential.size() > 0; ++s)
      field.potential.col(s) += own.potential.col(s % own.potential.cols());
  }
  return field;
}

Forces System::forces(const SpinFields& density, const Field& field) const {
  Forces sum = Forces::Zero(3, atoms_->count());
  for (std::size_t k = 0; k < terms_.size(); ++k) terms_[k]->add_forces(density, field.parts[k], sum);
  return sum;
}

Tensor System::strain_derivative(const SpinFields& density, const Field& field) const {
  Tensor sum = Tensor::Zero();
  for (std::size_t k = 0; k < terms_.size(); ++k) sum += terms_[k]->strain_derivative(density, field.parts[k]);
  return sum;
}

std::map<std::string, double> System::energies(const Field& field) const {
  std::map<std::string, double> parts;
  for (std::size_t k = 0; k < terms_.size(); ++k) parts[terms_[k]->name()] = field.parts[k].energy;
  return parts;
}

}  // namespace rholet::detail::dft
