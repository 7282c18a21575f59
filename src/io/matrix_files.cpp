#include "io/matrix_files.hpp"

#include <fmt/compile.h>
#include <fmt/format.h>

#include "core/threads.hpp"
#include "density/matrix_store.hpp"

namespace rholet {
namespace detail {

AnyMatrix parse_matrix(Input input) {
  if (is_elsi(input)) return parse_elsi(input);
  input.decode_text();
  return parse_matrix_market(input);
}

template <class Scalar>
void write_matrix_market(OutputFile* file, const CompressedMatrix<Scalar>& matrix,
                         const GatherEntries<Scalar>& gather) {
  const auto for_each_slab = [&](auto visit) {
    for (Index first = 0; first < matrix.size(); first += Access::store(matrix).rows_at_once()) {
      auto entries = Access::lower_rows(matrix, first);
      if (gather) gather(entries);
      if (file != nullptr) visit(entries);
    }
  };
  // The header needs the count, and working the slabs out twice is cheaper than holding them all.
  std::size_t count = 0;
  for_each_slab([&](const auto& entries) { count += entries.size(); });
  if (file != nullptr) {
    file->write(fmt::format("%%MatrixMarket matrix coordinate {0}\n{1} {1} {2}\n",
                            is_complex<Scalar> ? "complex hermitian" : "real symmetric", Access::store(matrix).size(),
                            count));
  }
  for_each_slab([&](const auto& entries) {
    constexpr Index lines = 16384;
    std::vector<fmt::memory_buffer> texts(divide_up(std::ssize(entries), lines));
    parallel_for(std::ssize(texts), [&](Index k) {
      for (Index e = k * lines; e < std::min(std::ssize(entries), (k + 1) * lines); ++e) {
        const auto& [row, column, value] = entries[e];
        fmt::format_to(fmt::appender(texts[k]), FMT_COMPILE("{} {} {}"), row + 1, column + 1, std::real(value));
        if (is_complex<Scalar>) fmt::format_to(fmt::appender(texts[k]), FMT_COMPILE(" {}"), std::imag(value));
        texts[k].push_back('\n');
      }
    });
    for (const auto& text : texts) file->write({text.data(), text.size()});
  });
}

template void write_matrix_market(OutputFile*, const CompressedMatrix<double>&, const GatherEntries<double>&);
template void write_matrix_market(OutputFile*, const CompressedMatrix<Complex>&, const GatherEntries<Complex>&);

}  // namespace detail

AnyMatrix read_matrix(const std::filesystem::path& path) {
  return detail::with_threads(0, [&] { return detail::parse_matrix(detail::Input(path)); });
}

template <class Scalar>
void write_matrix(const std::filesystem::path& path, const CompressedMatrix<Scalar>& matrix) {
  detail::OutputFile file(path);
  detail::run_with_threads(0, [&] { detail::write_matrix_market(&file, matrix); });
  file.commit();
}

template void write_matrix(const std::filesystem::path&, const CompressedMatrix<double>&);
template void write_matrix(const std::filesystem::path&, const CompressedMatrix<detail::Complex>&);

}  // namespace rholet
