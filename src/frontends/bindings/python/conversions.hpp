// Python's arrays, dictionaries and functions as the library's types, and back.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "base/core/dense.hpp"
#include "base/core/names.hpp"
#include "io/fields.hpp"
#include "rholet/rholet.hpp"
#include "solver/solve/option_table.hpp"

namespace rholet::detail {

namespace py = pybind11;

template <class Value>
using Array = py::array_t<Value, py::array::c_style | py::array::forcecast>;

template <class Value>
std::vector<Value> vector_from(const py::handle& object) {
  const auto array = object.cast<Array<Value>>();
  return {array.data(), array.data() + array.size()};
}

/// pybind11 before 2.12 reads a dtype's item size from where NumPy 2 no longer has it. So the stride is given here, and
/// nothing in the module asks an array for its item size, its bytes or default strides.
template <class Values>
py::array array_from(const Values& values) {
  using Value = typename Values::value_type;
  return Array<Value>({static_cast<py::ssize_t>(values.size())}, {py::ssize_t{sizeof(Value)}}, values.data());
}

/// A matrix crosses as (row starts, columns, values).
template <class Scalar>
CsrMatrix<Scalar> csr_from(const py::tuple& parts) {
  auto starts = vector_from<Index>(parts[0]);
  return {std::ssize(starts) - 1, std::move(starts), vector_from<std::int32_t>(parts[1]),
          vector_from<Scalar>(parts[2])};
}

template <class Scalar>
py::tuple parts_from(const CsrMatrix<Scalar>& matrix) {
  return py::make_tuple(array_from(matrix.row_starts), array_from(matrix.columns), array_from(matrix.values));
}

template <class Scalar>
std::optional<CsrMatrix<Scalar>> overlap_from(const py::dict& problem) {
  return problem.contains("overlap") ? std::optional(csr_from<Scalar>(problem["overlap"])) : std::nullopt;
}

inline GridProblem grid_from(const py::dict& problem) {
  return {{vector_from<Index>(problem["points"]), vector_from<double>(problem["lengths"]),
           boundary_from_name(problem["boundary"].cast<std::string>())},
          vector_from<double>(problem["potential"]),
          problem["kinetic"].cast<double>(),
          problem["order"].cast<int>()};
}

inline py::tuple parts_from(const GridProblem& problem) {
  return py::make_tuple(array_from(problem.potential), problem.grid.points, problem.grid.lengths, problem.kinetic,
                        problem.order, problem.grid.boundary == Boundary::periodic ? "periodic" : "dirichlet");
}

template <class Work>
auto without_gil(Work work) {
  const py::gil_scoped_release release;
  return work();
}

/// Ctrl-C is noticed wherever progress is reported. The callback holds no reference, as copies are made without the
/// GIL.
template <class Options = DensityOptions>
Options options_from(const py::dict& named) {
  Options options;
  py::handle callback;
  for (const std::pair<py::handle, py::handle> item : named) {
    const py::handle value = item.second;
    const auto name = item.first.cast<std::string>();
    if (name == "progress") {
      callback = value;
    } else if (name == "warm_start") {
      if constexpr (std::is_same_v<Options, DensityOptions>) options.warm_start = value.cast<WarmStart>();
    } else if (py::isinstance<py::str>(value)) {
      set_text(options, name, value.cast<std::string>());
    } else {
      set_number(options, name, py::float_(py::reinterpret_borrow<py::object>(value)));
    }
  }
  options.control.progress = [callback](const Progress& progress) {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!callback) return true;
    const py::object answer = callback(progress.stage, progress.fraction);
    return !answer.is(py::bool_(false)) && !answer.is(py::module_::import("numpy").attr("False_"));
  };
  return options;
}

/// Calls work(a zero of the problem's scalar, the stored problem).
template <class Work>
py::tuple with_problem(const py::dict& problem, Work work) {
  if (problem.contains("potential")) return work(0.0, grid_from(problem));
  if (problem["complex"].cast<bool>())
    return work(Complex(),
                MatrixProblem<Complex>{csr_from<Complex>(problem["hamiltonian"]), overlap_from<Complex>(problem)});
  return work(0.0, MatrixProblem<double>{csr_from<double>(problem["hamiltonian"]), overlap_from<double>(problem)});
}

template <class Scalar>
py::tuple solution_parts(const DensityResult<Scalar>& result) {
  return py::make_tuple(fields_of(static_cast<const DensitySummary&>(result)).dump(), array_from(result.density),
                        result.density_matrix, result.energy_matrix, result.warm_start,
                        array_from(result.frontier_orbitals));
}

/// Blocks cross as a list of (cell, rows, columns, values).
inline PeriodicMatrix blocks_from(const py::handle& list) {
  PeriodicMatrix matrix;
  for (const py::handle item : list) {
    const auto parts = item.cast<py::tuple>();
    matrix.push_back({parts[0].cast<Cells>(), vector_from<std::int32_t>(parts[1]), vector_from<std::int32_t>(parts[2]),
                      vector_from<Complex>(parts[3])});
  }
  return matrix;
}

inline py::list parts_from(const PeriodicMatrix& matrix) {
  py::list blocks;
  for (const auto& [cell, rows, columns, values] : matrix)
    blocks.append(py::make_tuple(cell, array_from(rows), array_from(columns), array_from(values)));
  return blocks;
}

inline py::list parts_from(const std::vector<PeriodicMatrix>& spins) {
  py::list all;
  for (const PeriodicMatrix& matrix : spins) all.append(parts_from(matrix));
  return all;
}

template <class Scalar>
Operator<Scalar> operator_from(const py::dict& problem, const char* key) {
  if (!problem.contains(key)) return {};
  return [function = py::handle(problem[key])](std::span<const Scalar> in, std::span<Scalar> out) {
    const py::gil_scoped_acquire gil;
    const auto image = vector_from<Scalar>(function(array_from(in)));
    if (image.size() != out.size()) throw InputError("an operator returned an array of the wrong size");
    std::ranges::copy(image, out.begin());
  };
}

template <class Scalar>
ScfProblem<Scalar> callback_problem(const py::dict& problem) {
  ScfProblem<Scalar> result{.size = problem["size"].cast<Index>(), .overlap = overlap_from<Scalar>(problem)};
  const py::handle function = problem["callback"];
  if (problem["takes_matrix"].cast<bool>()) {
    result.from_matrix = [function](const CsrMatrix<Scalar>& matrix) {
      const py::gil_scoped_acquire gil;
      return csr_from<Scalar>(function(parts_from(matrix)));
    };
  } else {
    result.from_density = [function](const std::vector<double>& values) {
      const py::gil_scoped_acquire gil;
      return csr_from<Scalar>(function(array_from(values)));
    };
  }
  return result;
}

}  // namespace rholet::detail
