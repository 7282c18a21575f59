// rholet._core: arrays and dictionaries in, the same out. The package's Python files give it its public face.
#include "frontends/bindings/python/states.hpp"
#include "solver/crystal/blocks.hpp"
#include "solver/result/matrix_store.hpp"

namespace rholet::detail {
namespace {

py::tuple density(const py::dict& problem, const py::dict& named) {
  const DensityOptions options = options_from(named);
  return with_problem(problem, [&](auto, const auto& stored) {
    return solution_parts(without_gil([&] { return compute_density(stored, options); }));
  });
}

py::tuple channels(const std::vector<py::dict>& problems, const std::vector<std::optional<double>>& weights,
                   bool is_complex, const py::dict& named) {
  const DensityOptions options = options_from(named);
  const auto solve = [&]<class Scalar>(Scalar) {
    std::vector<Channel<Scalar>> all;
    all.reserve(problems.size());
    for (const py::dict& problem : problems)
      all.push_back(
          {{csr_from<Scalar>(problem["hamiltonian"]), overlap_from<Scalar>(problem)}, weights.at(all.size())});
    const auto result = without_gil([&] { return compute_channels(all, options); });
    py::list parts;
    for (const auto& channel : result.channels) parts.append(solution_parts(channel));
    return py::make_tuple(fields_of(result).dump(), parts, result.warm_start);
  };
  return is_complex ? solve(Complex()) : solve(0.0);
}

py::str compress(const py::dict& problem, const py::dict& named, double threshold, double rough,
                 std::vector<std::string> rows, std::vector<double> sweep, std::vector<std::string> wavelets) {
  const DensityOptions common = options_from(named);
  const CompressOptions options{common.filling,  threshold,        rough,          common.wavelet,
                                std::move(rows), std::move(sweep), common.control, std::move(wavelets)};
  return with_problem(problem, [&](auto, const auto& stored) {
    return py::make_tuple(fields_of(without_gil([&] { return compare_compression(stored, options); })).dump());
  })[0];
}

py::tuple crystal_density(const Crystal& crystal, const Cells& mesh, const py::dict& named) {
  const DensityOptions options = options_from(named);
  const CrystalResult result = without_gil([&] { return compute_density(crystal, mesh, options); });
  return py::make_tuple(fields_of(result).dump(), result.density, parts_from(result.density_matrix),
                        parts_from(result.energy_matrix), result.warm_start);
}

void bind_crystal(py::module_& module) {
  py::class_<Crystal>(module, "Crystal")
      .def(py::init([](Index size, const py::list& hamiltonians, const py::list& overlap) {
        Crystal crystal{size, {}, blocks_from(overlap)};
        for (const py::handle spin : hamiltonians) crystal.hamiltonians.push_back(blocks_from(spin));
        check_crystal(crystal);
        return crystal;
      }))
      .def_readonly("size", &Crystal::size)
      .def_readonly("mesh", &Crystal::mesh)
      .def_readonly("note", &Crystal::note)
      .def_readwrite("has_spinors", &Crystal::has_spinors)
      .def_readwrite("electrons", &Crystal::electrons)
      .def_readwrite("temperature", &Crystal::temperature)
      .def_readwrite("lattice", &Crystal::lattice)
      .def_readwrite("symmetrise", &Crystal::symmetrise)
      .def("hamiltonians", [](const Crystal& crystal) { return parts_from(crystal.hamiltonians); })
      .def("overlap", [](const Crystal& crystal) { return parts_from(crystal.overlap); })
      .def("repeated", repeated)
      .def("density", crystal_density)
      .def("at_kpoint",
           [](const Crystal& crystal, const KPoint& k, Index spin) {
             const auto parts = [](const auto& problem) {
               return py::make_tuple(parts_from(problem.hamiltonian),
                                     problem.overlap ? py::object(parts_from(*problem.overlap)) : py::none());
             };
             return is_real_at(crystal, k) ? parts(at_kpoint<double>(crystal, k, spin))
                                           : parts(at_kpoint(crystal, k, spin));
           })
      .def("bands", [](const Crystal& crystal, std::vector<KPoint> path, Index samples, std::optional<Index> count,
                       std::optional<double> near, const py::dict& named) {
        const DensityOptions common = options_from(named);
        const BandOptions options{std::move(path), samples, count, near, common.overlap_cutoff, common.control};
        return fields_of(without_gil([&] { return compute_bands(crystal, options); })).dump();
      });
  module.def("read_crystal", [](const std::vector<std::string>& paths, const std::optional<std::string>& overlap) {
    return without_gil([&] { return read_crystal({paths.begin(), paths.end()}, overlap); });
  });
}

py::str dos(const py::dict& problem, const py::dict& named, std::optional<double> broadening,
            std::optional<std::array<double, 2>> window, std::vector<std::vector<Index>> projections) {
  const DensityOptions common = options_from(named);
  const DosOptions options{broadening, common.tolerance,       common.control,
                           window,     std::move(projections), common.overlap_cutoff};
  const auto solve = [&](const auto&... stored) {
    return py::make_tuple(fields_of(without_gil([&] { return compute_dos(stored..., options); })).dump());
  };
  if (problem.contains("ground_state"))
    return solve(problem["ground_state"].cast<const StartWithFiles&>().state(), problem["kpoints"].cast<Cells>())[0];
  if (problem.contains("crystal"))
    return solve(problem["crystal"].cast<const Crystal&>(), problem["kpoints"].cast<Cells>())[0];
  return with_problem(problem, [&](auto, const auto& stored) { return solve(stored); })[0];
}

py::tuple eigs(const py::dict& problem, const py::dict& named, Index count, const std::string& method,
               Index max_iterations, const py::array& guess, std::optional<double> near) {
  const DensityOptions common = options_from(named);
  const auto solve = [&]<class Scalar>(Scalar, const auto& stored) {
    const EigenOptions<Scalar> options{count,
                                       from_name("the method", method, EigenMethod::psd_id),
                                       common.tolerance,
                                       max_iterations,
                                       vector_from<Scalar>(guess),
                                       common.control,
                                       near,
                                       common.overlap_cutoff};
    const auto result = without_gil([&] { return compute_eigenpairs(stored, options); });
    return py::make_tuple(fields_of(result).dump(), array_from(result.vectors));
  };
  const auto solve_operator = [&]<class Scalar>(Scalar zero) {
    return solve(zero, OperatorProblem<Scalar>{problem["size"].cast<Index>(), operator_from<Scalar>(problem, "apply"),
                                               operator_from<Scalar>(problem, "apply_overlap"),
                                               operator_from<Scalar>(problem, "precondition")});
  };
  if (!problem.contains("apply")) return with_problem(problem, solve);
  return problem["complex"].cast<bool>() ? solve_operator(Complex()) : solve_operator(0.0);
}

py::tuple scf(const py::dict& problem, const py::dict& named, const std::string& mixing, double mixing_weight,
              std::optional<double> level_shift, Index max_iterations, bool analyze, const py::array& guess,
              const std::string& state_file) {
  const DensityOptions solver = options_from(named);
  const ScfOptions options{solver.filling,
                           solver.tolerance,
                           from_name("the mixing", mixing, Mixing::anderson),
                           mixing_weight,
                           level_shift.value_or(0),
                           !level_shift,
                           max_iterations,
                           analyze,
                           solver,
                           solver.control,
                           vector_from<double>(guess),
                           state_file};
  const auto solve = [&](const auto& stated) {
    const auto result = without_gil([&] { return compute_scf(stated, options); });
    return py::make_tuple(fields_of(result).dump(), solution_parts(result.solution));
  };
  if (problem.contains("potential"))
    return solve(KohnShamProblem{grid_from(problem), problem["hartree"].cast<double>(),
                                 problem["screening"].cast<double>(), problem["lda"].cast<bool>()});
  return problem["complex"].cast<bool>() ? solve(callback_problem<Complex>(problem))
                                         : solve(callback_problem<double>(problem));
}

template <class Transform>
py::array transformed(const Transform& transform, const py::array& data, bool inverse) {
  auto values = vector_from<double>(data);
  without_gil([&] { inverse ? transform.inverse(values) : transform.forward(values); });
  return array_from(values);
}

template <class Scalar>
void bind_matrix(py::module_& module, const char* name) {
  using Matrix = CompressedMatrix<Scalar>;
  py::class_<Matrix>(module, name)
      .def("size", &Matrix::size)
      .def("stored", &Matrix::stored)
      .def("energy_weighted",
           [](const Matrix& matrix) { return without_gil([&] { return matrix.energy_weighted(); }); })
      .def("to_csr", [](const Matrix& matrix) { return parts_from(without_gil([&] { return matrix.to_csr(); })); })
      .def("apply",
           [](const Matrix& matrix, const py::array& vectors) {
             return array_from(without_gil([&, in = vector_from<Scalar>(vectors)] { return matrix.apply(in); }));
           })
      .def("packed", packed_matrix<Scalar>)
      .def("on_pattern", [](const Matrix& matrix, const py::tuple& pattern) {
        return array_from(without_gil([&, csr = csr_from<Scalar>(pattern)] { return matrix.on_pattern(csr); }));
      });
}

void bind_module(py::module_& module) {
  py::register_exception<InputError>(module, "InputError", PyExc_ValueError);
  py::register_exception<ToleranceError>(module, "ToleranceError", PyExc_RuntimeError);
  py::register_exception<ResourceError>(module, "ResourceError", PyExc_MemoryError);
  py::register_exception<Cancelled>(module, "Cancelled", PyExc_RuntimeError);
  py::class_<WarmStart>(
      module, "WarmStart",
      "What one solve learned, for the next on a nearby problem. A pickle forgets it, and save() keeps it.")
      .def(py::init())
      .def("__reduce__", [](const py::object& start) { return py::make_tuple(py::type::of(start), py::tuple()); });
  bind_atoms(module);
  module.def("round_trip", [](const py::array& data) {
    return py::make_tuple(array_from(vector_from<std::int32_t>(data)), array_from(vector_from<Index>(data)),
                          array_from(vector_from<double>(data)), array_from(vector_from<Complex>(data)));
  });
  bind_crystal(module);
  bind_matrix<double>(module, "RealMatrix");
  bind_matrix<Complex>(module, "ComplexMatrix");
  bind_states(module);
  module.def("version", version).def("density", density).def("compress", compress).def("eigs", eigs).def("scf", scf);
  module.def("dos", dos).def("channels", channels);
  module.def("atom_model", [](Index points) { return parts_from(atom_model(points)); });
  module.def("chain_model", [](Index atoms, Index points) { return parts_from(chain_model(atoms, points)); });
  module.def("lattice_model", [](Index atoms, int dimensions, Index points) {
    return parts_from(lattice_model(atoms, dimensions, points));
  });
  module.def("read_potential", [](const std::string& path, const std::vector<double>& lengths) {
    return parts_from(without_gil([&] { return read_potential(path, lengths); }));
  });
  module.def("read_matrix", [](const std::string& path) {
    return std::visit([](const auto& matrix) { return parts_from(matrix); },
                      without_gil([&] { return read_matrix(path); }));
  });
  module.def("read_matrices", [](const std::string& path) {
    py::list matrices;
    for (const AnyMatrix& any : without_gil([&] { return read_matrices(path); }))
      matrices.append(std::visit([](const auto& matrix) { return parts_from(matrix); }, any));
    return matrices;
  });
  module.def("coiflet", [](const py::array& data, const std::string& wavelet, std::vector<int> levels, bool inverse) {
    return transformed(wavelets::CoifletTransform(wavelet_from_name(wavelet),
                                                  {data.shape(), data.shape() + data.ndim()}, std::move(levels)),
                       data, inverse);
  });
  module.def("multiwavelet", [](const py::array& data, int order, std::vector<int> levels, bool inverse) {
    return transformed(
        wavelets::MultiwaveletTransform(order, {data.shape(), data.shape() + data.ndim()}, std::move(levels)), data,
        inverse);
  });
  module.def("local_cosine",
             [](const py::array& data, std::vector<std::size_t> lengths, double sharpness, bool inverse) {
               return transformed(wavelets::LocalCosineTransform(std::move(lengths), sharpness), data, inverse);
             });
}

}  // namespace
}  // namespace rholet::detail

PYBIND11_MODULE(_core, module) { rholet::detail::bind_module(module); }
