#include "dft/wavelets/pair_matrix.hpp"

#include <numeric>

#include "base/core/threads.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// A block of factors that are all smaller than this adds nothing that single precision would keep.
constexpr float least_factor = 1e-7F;
}  // namespace tuning

namespace {

bool is_negligible(const OctetBlock& block) {
  return Eigen::Matrix<float, octet_lanes * octet_lanes, 1>::Map(reinterpret_cast<const float*>(block.data()))
             .lpNorm<Eigen::Infinity>() < tuning::least_factor;
}

/// Calls visit(column, block, row of the block, lane) for the entries of a Hermitian matrix, in the order of CSR.
template <class Visit>
void for_each_pair_entry(const PairMatrix& matrix, const std::vector<Index>& firsts, Visit visit) {
  for (Index j = 0; j < std::ssize(matrix.columns); ++j) {
    const std::vector<Index>& rows = matrix.columns[j].rows;
    for (Index b = 0; b < firsts[j + 1] - firsts[j]; ++b) {
      for (Index k = 0; k < std::ssize(rows); ++k) {
        for (Index a = 0; a < firsts[rows[k] + 1] - firsts[rows[k]]; ++a) visit(j, k, a, b);
      }
    }
  }
}

}  // namespace

PairMatrix pairs_between(const WaveletGrid& grid, const Functions& rows, const Functions& columns) {
  PairMatrix matrix{std::vector<PairMatrix::Column>(columns.size())};
  parallel_for(std::ssize(columns), [&](Index j) {
    PairMatrix::Column& column = matrix.columns[j];
    for (Index i = 0; i < std::ssize(rows); ++i) {
      if (grid.meet(rows[i].bricks, columns[j].bricks)) column.rows.push_back(i);
    }
    column.blocks.resize(column.rows.size());
  });
  return matrix;
}

void set_overlaps(PairMatrix::Column& column, const Functions& functions, const Box& box, const BoxField& field) {
  for (std::size_t k = 0; k < column.rows.size(); ++k) {
    const FunctionGroup& group = functions[column.rows[k]];
    column.blocks[k] = block_overlaps(group.ids, group.blocks.data(), box.places(), field.data());
  }
}

void add_combination(const PairMatrix::Column& column, const Functions& functions, const Box& box, BoxField& field) {
  for (std::size_t k = 0; k < column.rows.size(); ++k) {
    const FunctionGroup& group = functions[column.rows[k]];
    if (!is_negligible(column.blocks[k]))
      add_blocks(group.ids, group.blocks.data(), column.blocks[k], box.places(), field.data());
  }
}

PairMatrix::Column full_column(const Functions& functions) {
  PairMatrix::Column column{std::vector<Index>(functions.size()), std::vector<OctetBlock>(functions.size())};
  std::iota(column.rows.begin(), column.rows.end(), 0);
  return column;
}

PairMatrix::Column as_column(const Dense<double>& factors, const std::vector<Index>& firsts) {
  PairMatrix::Column column;
  for (Index k = 0; k + 1 < std::ssize(firsts); ++k) {
    const Index count = firsts[k + 1] - firsts[k];
    column.rows.push_back(k);
    as_matrix(column.blocks.emplace_back()).topLeftCorner(count, factors.cols()) =
        factors.middleRows(firsts[k], count).cast<float>();
  }
  return column;
}

void add_sandwich(const Functions& functions, const std::vector<Index>& firsts,
                  const std::function<Dense<double>(const Dense<double>&)>& matrix, const Box& box, const BoxField& in,
                  BoxField& out) {
  PairMatrix::Column column = full_column(functions);
  set_overlaps(column, functions, box, in);
  Dense<double> amplitudes(firsts.back(), octet_lanes);
  for (Index k = 0; k < std::ssize(functions); ++k) {
    const Index count = firsts[k + 1] - firsts[k];
    amplitudes.middleRows(firsts[k], count) = as_matrix(column.blocks[k]).topRows(count).cast<double>();
  }
  add_combination(as_column(matrix(amplitudes), firsts), functions, box, out);
}

PairMatrix transposed(const PairMatrix& matrix, Index row_groups) {
  PairMatrix result{std::vector<PairMatrix::Column>(row_groups)};
  for (Index j = 0; j < std::ssize(matrix.columns); ++j) {
    const auto& [rows, blocks] = matrix.columns[j];
    for (std::size_t k = 0; k < rows.size(); ++k) {
      result.columns[rows[k]].rows.push_back(j);
      OctetBlock& block = result.columns[rows[k]].blocks.emplace_back();
      for (int a = 0; a < octet_lanes; ++a) {
        for (int b = 0; b < octet_lanes; ++b) block[b].lanes[a] = blocks[k][a].lanes[b];
      }
    }
  }
  return result;
}

PairMatrix::Column product_column(const PairMatrix& left, const PairMatrix::Column& right,
                                  const PairMatrix::Column& pattern) {
  PairMatrix::Column result{pattern.rows, std::vector<OctetBlock>(pattern.rows.size())};
  for (std::size_t k = 0; k < right.rows.size(); ++k) {
    if (is_negligible(right.blocks[k])) continue;
    const auto& [rows, blocks] = left.columns[right.rows[k]];
    for (std::size_t own = 0, other = 0; own < result.rows.size() && other < rows.size();) {
      const Index lag = rows[other] - result.rows[own];
      if (lag == 0) add_block_product(result.blocks[own], blocks[other], right.blocks[k]);
      own += lag >= 0 ? 1 : 0;
      other += lag <= 0 ? 1 : 0;
    }
  }
  return result;
}

CsrMatrix<double> as_csr(const PairMatrix& matrix, const std::vector<Index>& firsts) {
  const PairMatrix mirror = transposed(matrix, std::ssize(matrix.columns));
  CsrMatrix<double> csr;
  csr.size = firsts.back();
  csr.row_starts.assign(csr.size + 1, 0);
  for_each_pair_entry(matrix, firsts, [&](Index j, Index k, Index a, Index b) {
    csr.columns.push_back(static_cast<std::int32_t>(firsts[matrix.columns[j].rows[k]] + a));
    csr.values.push_back((double{matrix.columns[j].blocks[k][a].lanes[b]} + mirror.columns[j].blocks[k][a].lanes[b]) /
                         2);
    csr.row_starts[firsts[j] + b + 1] = std::ssize(csr.values);
  });
  return csr;
}

PairMatrix from_csr_values(PairMatrix pattern, const std::vector<Index>& firsts, std::span<const double> values) {
  std::size_t next = 0;
  for_each_pair_entry(pattern, firsts, [&](Index j, Index k, Index a, Index b) {
    pattern.columns[j].blocks[k][a].lanes[b] = static_cast<float>(values[next++]);
  });
  return pattern;
}

}  // namespace rholet::detail::dft
