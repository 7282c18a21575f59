// Saved states and pickles for rholet._core.
#pragma once

#include "frontends/bindings/python/atoms.hpp"
#include "io/states/stored_forms.hpp"
#include "solver/result/on_pattern.hpp"
#include "solver/state/solution_record.hpp"
#include "solver/state/state_file.hpp"

namespace rholet::detail {

/// A pickle holds the bytes of a saved state that has this matrix alone.
template <class Scalar>
py::bytes packed_matrix(const CompressedMatrix<Scalar>& matrix) {
  std::string bytes;
  without_gil([&] {
    run_with_threads(0, [&] {
      const Record channel = Record().add("density_matrix", record_of(matrix));
      write_state([&bytes](std::string_view more) { bytes += more; },
                  Record().add("converged", true).add("channels", std::vector{channel}));
    });
  });
  return bytes;
}

inline AnyCompressedMatrix unpacked_matrix(std::string bytes) {
  return without_gil([&] {
    const Record state = parse_state(Input("the pickle", std::move(bytes), infinity));
    return with_threads(0, [&] { return matrix_from_record(state.part("channels/0/density_matrix")); });
  });
}

/// From (the compiled P or None, the density, the error estimate, the warm start).
template <class Scalar>
DensityResult<Scalar> solution_from(const py::tuple& parts) {
  DensityResult<Scalar> result;
  if (!parts[0].is_none()) result.density_matrix = parts[0].cast<CompressedMatrix<Scalar>>();
  result.density = vector_from<double>(parts[1]);
  result.error_estimate = parts[2].cast<double>();
  result.warm_start = parts[3].cast<WarmStart>();
  return result;
}

template <class Scalar>
void bind_saving(py::module_& module, const std::string& kind) {
  module.def(("save_" + kind).c_str(), [](const std::string& path, const py::tuple& parts, double tolerance) {
    without_gil([&, result = solution_from<Scalar>(parts)] { save_state(path, result, tolerance); });
  });
  module.def(("save_" + kind + "_channels").c_str(),
             [](const std::string& path, const std::vector<py::tuple>& channels, const WarmStart& start) {
               ChannelsResult<Scalar> result;
               for (const py::tuple& parts : channels) result.channels.push_back(solution_from<Scalar>(parts));
               result.warm_start = start;
               without_gil([&] { save_state(path, result); });
             });
  module.def((kind + "_entries").c_str(), [](const py::tuple& parts) {
    return Access::wrap(csr_store(make_canonical(csr_from<Scalar>(parts), "the pickle")), 1, 0);
  });
  module.def((kind + "_vectors").c_str(), [](const py::array& rows, const py::array& weights) {
    const std::vector<double> values = vector_from<double>(weights);
    if (rows.ndim() != 2 || rows.shape(0) != std::ssize(values))
      throw InputError("a pickled matrix needs a weight for each vector");
    return Access::wrap(factor_store(std::make_shared<const Dense<Scalar>>(Dense<Scalar>::Map(
                                         vector_from<Scalar>(rows).data(), rows.shape(1), rows.shape(0))),
                                     RealVector::Map(values.data(), std::ssize(values))),
                        1, 0);
  });
}

inline void bind_states(py::module_& module) {
  bind_saving<double>(module, "real");
  bind_saving<Complex>(module, "complex");
  module.def("unpacked", unpacked_matrix);
  module.def("save_crystal",
             [](const std::string& path, Index size, const py::list& spins, double error, const WarmStart& start) {
               CrystalResult result;
               std::tie(result.n, result.error_estimate, result.warm_start) = std::tie(size, error, start);
               for (const py::handle spin : spins) result.density_matrix.push_back(blocks_from(spin));
               without_gil([&] { save_state(path, result); });
             });
  module.def("save_atoms", [](const std::string& path, const StartWithFiles& start) {
    without_gil([&] { save_state(path, start.state()); });
  });
  module.def("load", [](const std::string& path) {
    const SavedState state = without_gil([&] { return load_state(path); });
    const py::object start = state.ground_state_start ? py::cast(StartWithFiles{state.ground_state_start, {}, {}, {}})
                                                      : py::cast(state.warm_start);
    return py::make_tuple(state.converged, state.size, state.error_estimate, state.density_matrices,
                          parts_from(state.crystal_matrices), start);
  });
}

}  // namespace rholet::detail
