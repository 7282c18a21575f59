// The states of one spin and k-point as named arrays, and back.
#pragma once

#include "dft/waves/wave_basis.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet::detail::dft {

/// The first states have the `occupations`. The basis reaches `wave_number`.
Record wave_record(const WaveBasis& basis, double wave_number, const WaveBlock& states, const RealVector& occupations);

/// In a basis of the same k-point, with zeros for the waves that the record lacks.
WaveBlock states_from_record(const Record& record, const WaveBasis& basis);

/// P on the points of the grid, for real states. They go there when it is first used.
Store<double> wave_store(std::shared_ptr<const WaveBasis> basis, WaveBlock states, RealVector occupations,
                         Record source = {});
/// Null away from Gamma.
Store<double> wave_store_from_record(const Record& record);

}  // namespace rholet::detail::dft
