#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <mutex>
#include <new>
#include <variant>

#include "algebra/problem/grid_hamiltonian.hpp"
#include "io/fields.hpp"
#include "rholet/rholet.h"
#include "solver/channels/channels.hpp"
#include "solver/solve/option_table.hpp"

using rholet::CsrMatrix;
using rholet::Index;
using rholet::InputError;
using rholet::detail::Complex;

// NOLINTBEGIN(readability-identifier-naming): the C header's names
struct rholet_problem {
  std::variant<rholet::GridProblem, rholet::MatrixProblem<double>, rholet::MatrixProblem<Complex>> value;
};

struct rholet_options {
  rholet::DensityOptions value;
};

struct rholet_result {  // NOLINT(bugprone-exception-escape): the JSON type allocates as it is destroyed
  std::variant<rholet::DensityResult<double>, rholet::DensityResult<Complex>> value;
  rholet::detail::Fields fields;
  std::vector<decltype(value)> channels;
  std::string json;
  // Callers ask for the count and then for the entries, so each matrix is written out once.
  mutable std::mutex mutex;
  mutable std::array<std::variant<std::monostate, CsrMatrix<double>, CsrMatrix<Complex>>, 2> written_out;
};
// NOLINTEND(readability-identifier-naming)

namespace {

/// Fixed in size, so that reporting a failure cannot fail.
thread_local std::array<char, 1024> last_error{};

int failure(int status, const char* message) noexcept {
  std::strncpy(last_error.data(), message, last_error.size() - 1);
  return status;
}

template <class Work>
int guarded(Work work) noexcept {
  try {
    work();
    return RHOLET_OK;
  } catch (const InputError& error) {
    return failure(RHOLET_INPUT_ERROR, error.what());
  } catch (const rholet::ToleranceError& error) {
    return failure(RHOLET_TOLERANCE_NOT_MET, error.what());
  } catch (const rholet::Cancelled& error) {
    return failure(RHOLET_CANCELLED, error.what());
  } catch (const std::bad_alloc&) {
    return failure(RHOLET_SYSTEM_ERROR, "out of memory");
  } catch (const std::exception& error) {
    return failure(RHOLET_SYSTEM_ERROR, error.what());
  } catch (...) {
    return failure(RHOLET_SYSTEM_ERROR, "a callback threw an exception");
  }
}

template <class Value>
Value* given(Value* pointer, const char* name) {
  if (pointer == nullptr) throw InputError(fmt::format("'{}' is a null pointer", name));
  return pointer;
}

/// Calls work(a zero of the layout's integer type, the index base).
template <class Work>
auto with_indices(int layout, Work work) {
  if (layout < 0 || layout >= 2 * RHOLET_ONE_TRIANGLE)
    throw InputError(fmt::format("the layout {} is not a sum of Rholet's flags", layout));
  const int base = (layout & RHOLET_ONE_BASED) != 0 ? 1 : 0;
  return (layout & RHOLET_INT64) != 0 ? work(std::int64_t{}, base) : work(std::int32_t{}, base);
}

template <class Scalar>
CsrMatrix<Scalar> caller_matrix(Index size, const void* row_starts, const void* columns, const double* values,
                                int layout) {
  return with_indices(layout, [&]<class Integer>(Integer, int base) {
    return rholet::copy_csr(size, static_cast<const Integer*>(row_starts), static_cast<const Integer*>(columns),
                            reinterpret_cast<const Scalar*>(values), base,
                            (layout & RHOLET_ONE_TRIANGLE) != 0 ? rholet::Triangles::one : rholet::Triangles::both);
  });
}

/// Calls work(the CompressedMatrix).
template <class Work>
int with_matrix(const rholet_result* result, int matrix, Work work) {
  return guarded([&] {
    if (matrix != RHOLET_DENSITY_MATRIX && matrix != RHOLET_ENERGY_MATRIX)
      throw InputError(fmt::format("there is no matrix number {}", matrix));
    std::visit(
        [&](const auto& found) { work(matrix == RHOLET_DENSITY_MATRIX ? found.density_matrix : found.energy_matrix); },
        given(result, "result")->value);
  });
}

template <class Scalar>
const CsrMatrix<Scalar>& kept_csr(const rholet_result* result, int which,
                                  const rholet::CompressedMatrix<Scalar>& matrix) {
  const std::scoped_lock lock(result->mutex);
  if (result->written_out[which].index() == 0) result->written_out[which] = matrix.to_csr();
  return std::get<CsrMatrix<Scalar>>(result->written_out[which]);
}

template <class Value>
std::unique_ptr<rholet_result> result_of(Value value) {
  auto result = std::make_unique<rholet_result>();
  result->value = std::move(value);
  result->fields = std::visit([](const rholet::DensitySummary& summary) { return rholet::detail::fields_of(summary); },
                              result->value);
  result->json = result->fields.dump();
  return result;
}

template <class Scalar>
std::unique_ptr<rholet_result> solve_channels(std::span<const rholet_problem* const> problems, const double* weights,
                                              const rholet::DensityOptions& options) {
  std::vector<rholet::detail::ChannelTask<Scalar>> tasks;
  std::vector<double> all_weights;
  for (const rholet_problem* problem : problems) {
    const auto* matrices = std::get_if<rholet::MatrixProblem<Scalar>>(&given(problem, "a problem")->value);
    if (matrices == nullptr) throw InputError("channels must be matrices, all real or all complex");
    all_weights.push_back(weights != nullptr ? weights[tasks.size()] : 2 / rholet::detail::as_real(problems.size()));
    tasks.push_back(rholet::detail::whole_channel(std::ssize(tasks), *matrices));
  }
  auto found = rholet::detail::fill_channels(tasks, all_weights, options, {});
  auto result = result_of(rholet::DensityResult<Scalar>{found, {}, {}, {}, found.warm_start, {}});
  result->fields = rholet::detail::fields_of(found);
  result->json = result->fields.dump();
  for (auto& channel : found.channels) result->channels.emplace_back(std::move(channel));
  return result;
}

template <class Scalar>
void copy_values(const std::vector<Scalar>& values, double* out) {
  if (!values.empty()) std::ranges::copy(values, reinterpret_cast<Scalar*>(given(out, "the output array")));
}

}  // namespace

const char* rholet_version() { return RHOLET_VERSION; }

const char* rholet_last_error() { return last_error.data(); }

int rholet_report_input_error(const char* message) {
  return failure(RHOLET_INPUT_ERROR, message != nullptr ? message : "");
}

int rholet_problem_from_csr(int64_t size, const void* row_starts, const void* columns, const double* values, int layout,
                            rholet_problem** problem) {
  return guarded([&] {
    *given(problem, "problem") = nullptr;
    if ((layout & RHOLET_COMPLEX) != 0) {
      *problem = new rholet_problem{
          rholet::MatrixProblem<Complex>{caller_matrix<Complex>(size, row_starts, columns, values, layout)}};
    } else {
      *problem = new rholet_problem{
          rholet::MatrixProblem<double>{caller_matrix<double>(size, row_starts, columns, values, layout)}};
    }
  });
}

int rholet_problem_set_overlap(rholet_problem* problem, const void* row_starts, const void* columns,
                               const double* values, int layout) {
  return guarded([&] {
    const auto set = [&]<class Scalar>(rholet::MatrixProblem<Scalar>* matrices) {
      if (matrices == nullptr)
        throw InputError("an overlap needs a Hamiltonian matrix of its own kind, both real or both complex");
      matrices->overlap = caller_matrix<Scalar>(matrices->hamiltonian.size, row_starts, columns, values, layout);
    };
    auto* value = &given(problem, "problem")->value;
    if ((layout & RHOLET_COMPLEX) != 0) return set(std::get_if<rholet::MatrixProblem<Complex>>(value));
    return set(std::get_if<rholet::MatrixProblem<double>>(value));
  });
}

int rholet_problem_from_grid(int axes, const int64_t* points, const double* lengths, const double* potential,
                             double kinetic, int order, int periodic, rholet_problem** problem) {
  return guarded([&] {
    *given(problem, "problem") = nullptr;
    if (axes < 1 || axes > 3) throw InputError(fmt::format("the grid has {} axes; it must have 1 to 3", axes));
    const rholet::Grid grid{{given(points, "points"), points + axes},
                            {given(lengths, "lengths"), lengths + axes},
                            periodic != 0 ? rholet::Boundary::periodic : rholet::Boundary::dirichlet};
    *problem = new rholet_problem{rholet::GridProblem{
        grid, {given(potential, "potential"), potential + rholet::detail::checked_size(grid)}, kinetic, order}};
  });
}

void rholet_problem_free(rholet_problem* problem) { delete problem; }

int rholet_options_create(rholet_options** options) {
  return guarded([&] {
    *given(options, "options") = nullptr;
    *options = new rholet_options{};
  });
}

int rholet_options_set_number(rholet_options* options, const char* name, double value) {
  return guarded([&] { rholet::detail::set_number(given(options, "options")->value, given(name, "name"), value); });
}

int rholet_options_set_text(rholet_options* options, const char* name, const char* value) {
  return guarded(
      [&] { rholet::detail::set_text(given(options, "options")->value, given(name, "name"), given(value, "value")); });
}

int rholet_options_set_progress(rholet_options* options, int (*callback)(const char*, double, void*), void* data) {
  return guarded([&] {
    auto& progress = given(options, "options")->value.control.progress = nullptr;
    if (callback != nullptr)
      progress = [=](const rholet::Progress& now) {
        return callback(std::string(now.stage).c_str(), now.fraction, data) != 0;
      };
  });
}

int rholet_options_set_warm_start(rholet_options* options, const rholet_result* earlier) {
  return guarded([&] {
    given(options, "options")->value.warm_start =
        earlier != nullptr ? std::visit([](const auto& found) { return found.warm_start; }, earlier->value)
                           : rholet::WarmStart();
  });
}

void rholet_options_free(rholet_options* options) { delete options; }

int rholet_compute_density(const rholet_problem* problem, const rholet_options* options, rholet_result** result) {
  return guarded([&] {
    *given(result, "result") = nullptr;
    const auto solve = [options](const auto& kind) {
      return result_of(rholet::compute_density(kind, given(options, "options")->value));
    };
    *result = std::visit(solve, given(problem, "problem")->value).release();
  });
}

int rholet_compute_channels(int count, const rholet_problem* const* problems, const double* weights,
                            const rholet_options* options, rholet_result** result) {
  return guarded([&] {
    *given(result, "result") = nullptr;
    if (count < 1) throw InputError(fmt::format("the count of channels is {}; it must be at least 1", count));
    const std::span all(given(problems, "problems"), count);
    const bool is_complex = std::holds_alternative<rholet::MatrixProblem<Complex>>(given(all[0], "a problem")->value);
    const auto solve = is_complex ? solve_channels<Complex> : solve_channels<double>;
    *result = solve(all, weights, given(options, "options")->value).release();
  });
}

int rholet_result_channel(const rholet_result* result, int channel, rholet_result** part) {
  return guarded([&] {
    *given(part, "part") = nullptr;
    if (channel < 0 || channel >= std::ssize(given(result, "result")->channels))
      throw InputError(fmt::format("that channel is out of range; the result has {}", result->channels.size()));
    *part = result_of(result->channels[channel]).release();
  });
}

int rholet_result_find_energy_matrix(rholet_result* result) {
  return guarded([&] {
    const auto find = [](auto& found) {
      if (found.energy_matrix.size() == 0) found.energy_matrix = found.density_matrix.energy_weighted();
    };
    std::visit(find, given(result, "result")->value);
  });
}

int rholet_result_number(const rholet_result* result, const char* name, double* value) {
  return guarded([&] {
    std::string path = std::string("/") + given(name, "name");
    std::ranges::replace(path, '.', '/');
    const rholet::detail::Fields flat = given(result, "result")->fields.flatten();
    if (!flat.contains(path) || flat[path].is_string())
      throw InputError(fmt::format("the result has no number '{}'", name));
    const auto& field = flat[path];
    *given(value, "value") = field.is_null()
                                 ? std::numeric_limits<double>::quiet_NaN()
                                 : (field.is_boolean() ? static_cast<double>(field.get<bool>()) : field.get<double>());
  });
}

const char* rholet_result_json(const rholet_result* result) {
  return result != nullptr ? result->json.c_str() : "null";
}

int rholet_result_density(const rholet_result* result, int64_t count, double* density) {
  return guarded([&] {
    const auto& values = std::visit([](const auto& found) -> const std::vector<double>& { return found.density; },
                                    given(result, "result")->value);
    if (count != std::ssize(values))
      throw InputError(fmt::format("the array has room for {} numbers, and the density has {}", count, values.size()));
    copy_values(values, density);
  });
}

int rholet_result_frontier_orbital(const rholet_result* result, int level, int64_t count, double* orbital) {
  const auto write = [&](const auto& found) {
    const Index levels = std::ssize(found.frontier_orbitals) / std::max<Index>(found.n, 1);
    if (level < 0 || level >= levels || count != found.n) {
      throw InputError(fmt::format("the result has {} frontier orbitals of {} numbers, and not a number {} of {}",
                                   levels, found.n, level, count));
    }
    const auto first = found.frontier_orbitals.begin() + level * count;
    copy_values(std::vector(first, first + count), orbital);
  };
  return guarded([&] { std::visit(write, given(result, "result")->value); });
}

int rholet_result_on_pattern(const rholet_result* result, int matrix, const void* row_starts, const void* columns,
                             int layout, double* values) {
  return with_matrix(result, matrix, [&]<class Scalar>(const rholet::CompressedMatrix<Scalar>& found) {
    // The output array stands in for the pattern's values, which are copied but never used.
    copy_values(found.on_pattern(caller_matrix<Scalar>(found.size(), row_starts, columns, values, layout)), values);
  });
}

int rholet_result_csr_entries(const rholet_result* result, int matrix, int64_t* entries) {
  return with_matrix(result, matrix, [&](const auto& found) {
    *given(entries, "entries") = kept_csr(result, matrix, found).row_starts.back();
  });
}

int rholet_result_csr(const rholet_result* result, int matrix, int layout, int64_t capacity, void* row_starts,
                      void* columns, double* values) {
  return with_matrix(result, matrix, [&](const auto& found) {
    const auto& csr = kept_csr(result, matrix, found);
    with_indices(layout, [&]<class Integer>(Integer, int base) {
      const Index entries = csr.row_starts.back();
      if ((layout & RHOLET_ONE_TRIANGLE) != 0)
        throw InputError("a result is written in both triangles; leave out RHOLET_ONE_TRIANGLE");
      if (entries > capacity)
        throw InputError(fmt::format("the arrays have room for {} entries, and the matrix has {}", capacity, entries));
      if (entries >= std::numeric_limits<Integer>::max())
        throw InputError(fmt::format("the matrix has {} entries, which needs RHOLET_INT64", entries));
      const auto rebased = [base](Index index) { return static_cast<Integer>(index + base); };
      std::ranges::transform(csr.row_starts, static_cast<Integer*>(given(row_starts, "row_starts")), rebased);
      if (entries > 0) std::ranges::transform(csr.columns, static_cast<Integer*>(given(columns, "columns")), rebased);
    });
    copy_values(csr.values, values);
  });
}

int rholet_result_apply(const rholet_result* result, int matrix, int64_t count, const double* vectors,
                        double* products) {
  return with_matrix(result, matrix, [&]<class Scalar>(const rholet::CompressedMatrix<Scalar>& found) {
    if (count < 0 || count > rholet::max_size)
      throw InputError(fmt::format("the count of vectors, {}, is out of range", count));
    copy_values(found.apply({reinterpret_cast<const Scalar*>(given(vectors, "vectors")),
                             static_cast<std::size_t>(count * found.size())}),
                products);
  });
}

void rholet_result_free(rholet_result* result) { delete result; }
