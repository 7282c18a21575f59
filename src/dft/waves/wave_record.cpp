#include "dft/waves/wave_record.hpp"

#include "dft/grid_record.hpp"
#include "dft/waves/wave_transform.hpp"

namespace rholet::detail::dft {

Record wave_record(const WaveBasis& basis, double wave_number, const WaveBlock& states, const RealVector& occupations) {
  Record record;
  with_real(states.layout(), [&]<class Real>(Real) {
    const auto parts = states.as<Real>();
    record.add_array<Real>("states", {parts.data(), parts.data() + parts.size()}, {parts.cols(), parts.rows()});
  });
  const Eigen::Matrix3Xi& indices = basis.indices();
  return record.add("kind", "waves")
      .add("grid", record_of(basis.grid()))
      .add_list("k", basis.k())
      .add("wave_number", wave_number)
      .add_array<Index>("waves", {indices.data(), indices.data() + indices.size()}, {indices.cols(), 3})
      .add_list("occupations", occupations);
}

WaveBlock states_from_record(const Record& record, const WaveBasis& basis) {
  const Dense<double> saved = record.columns<double>("states");
  const std::vector<Index> waves = record.integers("waves", -max_size, max_size, 3 * divide_up(saved.rows(), 2));
  record.require(saved.rows() % 2 == 0 && saved.cols() > 0 && saved.cols() <= saved.rows(), "states");
  std::map<std::array<Index, 3>, Index> places;
  for (Index k = 0; 2 * k < saved.rows(); ++k) places[{waves[3 * k], waves[3 * k + 1], waves[3 * k + 2]}] = k;
  Dense<double> parts = Dense<double>::Zero(2 * basis.layout().waves, saved.cols());
  for (Index k = 0; k < basis.layout().waves; ++k) {
    const auto found = places.find({basis.indices()(0, k), basis.indices()(1, k), basis.indices()(2, k)});
    if (found != places.end()) parts.middleRows(2 * k, 2) = saved.middleRows(2 * found->second, 2);
  }
  return WaveBlock::from_parts(basis.layout(), parts);
}

Store<double> wave_store(std::shared_ptr<const WaveBasis> basis, WaveBlock states, RealVector occupations,
                         Record source) {
  const Index size = basis->grid().size();
  const auto make = [size, basis = std::move(basis), states = std::move(states),
                     occupations = std::move(occupations)](Context& context) {
    context.require_memory(sizeof(double) * as_real(size * states.count()), "P on the grid", "use fewer atoms");
    return factor_store<double>(std::make_shared<const Dense<double>>(on_points(*basis, states)), occupations);
  };
  return deferred_store<double>(size, make, std::move(source));
}

Store<double> wave_store_from_record(const Record& record) {
  if (!record.vector("k", 3).isZero(0)) return nullptr;
  constexpr double past_any_cutoff = 1e3;
  const double wave_number = record.number("wave_number");
  record.require(wave_number > 0 && wave_number < past_any_cutoff, "wave_number");
  auto basis = std::make_shared<const WaveBasis>(grid_from_record(record.part("grid")), KPoint(), wave_number, false);
  WaveBlock states = states_from_record(record, *basis);
  RealVector occupations = record.vector("occupations");
  record.require(occupations.size() <= states.count(), "occupations");
  return wave_store(std::move(basis), std::move(states), std::move(occupations), record);
}

}  // namespace rholet::detail::dft
