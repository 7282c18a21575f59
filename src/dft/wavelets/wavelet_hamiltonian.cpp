#include "dft/wavelets/wavelet_hamiltonian.hpp"

#include "base/core/threads.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// A beta function keeps the blocks whose squares, times its weight, exceed this many hartree over their kinetic
/// energy.
constexpr float least_beta_block = 1e-8F;
}  // namespace tuning

WaveletHamiltonian::WaveletHamiltonian(std::shared_ptr<const AtomsOnGrid> atoms,
                                       std::shared_ptr<const WaveletGrid> grid)
    : atoms_(std::move(atoms)),
      grid_(std::move(grid)),
      layout_(*atoms_, &Species::betas),
      betas_(layout_.groups()),
      weights_(layout_.groups()) {
  PerThread<BoxField> fields;
  parallel_for(layout_.groups(), [&](Index k) {
    FunctionGroup& group = betas_[k];
    group.bricks = layout_.bricks(k, *atoms_, *grid_);
    weights_[k] = layout_.weights(k, *atoms_);
    float weight = 0;
    for (int lane = 0; lane < octet_lanes; ++lane) weight = std::max(weight, std::abs(weights_[k].lanes[lane]));
    const Box box(*grid_, group.bricks);
    BoxField& field = fields.local();
    box.clear(field);
    layout_.add_on_points(k, *atoms_, 1, box, field);
    box.to_wavelets(field);
    group.ids = blocks_over_one(
        box, field, [&](const BlockId& id) { return weight / (tuning::least_beta_block * grid_->kinetic_energy(id)); });
    group.blocks = box.blocks_of(field, group.ids);
  });
}

void WaveletHamiltonian::apply(const double* potential, const Box& box, PairMatrix::Column& amplitudes,
                               Workspace& room) const {
  set_overlaps(amplitudes, betas_, box, room.first);
  for (std::size_t k = 0; k < amplitudes.rows.size(); ++k) {
    for (int a = 0; a < octet_lanes; ++a) amplitudes.blocks[k][a].lanes *= weights_[amplitudes.rows[k]].lanes[a];
  }
  box.to_points(room.first);
  box.apply_local(potential, room.first, room.second, room.third);
  box.to_wavelets(room.second);
  add_combination(amplitudes, betas_, box, room.second);
}

// The energy is the sum of w beta^T F K F^T beta, so its change is twice that of beta against F K F^T beta w.
void WaveletHamiltonian::add_beta_terms(const Functions& functions, const PairMatrix& kernel,
                                        const PairMatrix& amplitudes, double electrons_in_a_state,
                                        OwnTerms& terms) const {
  const PairMatrix by_beta = transposed(amplitudes, layout_.groups());
  std::vector<std::vector<AtomFunctions::Derivative>> parts(layout_.groups());
  PerThread<BoxField> fields;
  parallel_for(layout_.groups(), [&](Index k) {
    const Box box(*grid_, betas_[k].bricks);
    BoxField& field = fields.local();
    box.clear(field);
    add_combination(product_column(kernel, by_beta.columns[k], by_beta.columns[k]), functions, box, field);
    box.to_points(field);
    parts[k] = layout_.derivatives(k, *atoms_, box, field);
  });
  for (const auto& part : parts) {
    for (const auto& [atom, by_position, by_strain] : part) {
      terms.forces.col(atom) -= 2 * electrons_in_a_state * by_position;
      if (terms.strain) *terms.strain += 2 * electrons_in_a_state * by_strain;
    }
  }
}

// The energy is half the metric times the moments M_ab of the derivatives by the indices, and a strain changes only the
// metric.
Tensor WaveletHamiltonian::kinetic_strain(const Functions& functions, const PairMatrix& kernel) const {
  std::vector<Tensor> parts(functions.size());
  PerThread<std::pair<Workspace, BoxField>> rooms;
  parallel_for(std::ssize(functions), [&](Index j) {
    const Box box(*grid_, functions[j].bricks);
    auto& [room, curved] = rooms.local();
    load_with_dual(functions, kernel, j, box, room);
    for (int a = 0; a < 3; ++a) {
      for (int b = a; b < 3; ++b) {
        box.clear(curved);
        box.add_curvature(a, b, 1, room.first, curved, room.third);
        parts[j](a, b) = parts[j](b, a) = box.dot(room.second, curved);
      }
    }
  });
  Tensor moments = Tensor::Zero();
  for (const Tensor& part : parts) moments += part;
  const Tensor inverse = Cell{grid_->grid().steps()}.inverse();
  return -inverse.transpose() * moments * inverse;
}

void load_with_dual(const Functions& functions, const PairMatrix& kernel, Index j, const Box& box, Workspace& room) {
  box.load(functions[j], room.first);
  box.to_points(room.first);
  box.clear(room.second);
  add_combination(kernel.columns[j], functions, box, room.second);
  box.to_points(room.second);
}

}  // namespace rholet::detail::dft
