#include "frontends/mpi/bundled_factor.hpp"

#include <cstring>

namespace rholet::detail {

template <class Number>
BundledFactor<Number>::BundledFactor(const DbcsrGrid& grid, Side side, const BlockMatrix<double>& rows, bool adjoint,
                                     double factor, double least)
    : distribution_(side == Side::left ? grid.left_bundles : grid.right_bundles),
      side_(side),
      left_stays_(grid.ranks.grid_columns() == 1),
      factor_(factor),
      rows_(distribution_.rows()) {
  const Ranks& ranks = grid.ranks;
  std::vector<std::vector<Source>> leaving(ranks.size());
  const auto send = [&](const Source& block) {
    const int owner = distribution_.owner(row_of(block.row), block.column % ranks.grid_columns());
    (owner == ranks.rank() ? rows_[row_of(block.row)] : leaving[owner]).push_back(block);
  };
  for (std::int32_t i = 0; i < rows.layout().block_rows(); ++i) {
    for (const auto& block : rows.row(i)) {
      const auto j = static_cast<std::int32_t>(block.index);
      const auto norm = static_cast<Number>(factor * block.norm);
      if (norm < least) continue;
      if (rows.is_hermitian() || !adjoint) send({i, j, norm, false, block.values});
      if (rows.is_hermitian() ? i != j : adjoint) send({j, i, norm, true, block.values});
    }
  }
  arrived_ = ranks.team().exchange(parcels_of(leaving));
  for (const Parcel& parcel : arrived_)
    rows_[row_of(parcel.row)].push_back({parcel.row, parcel.column, parcel.norm, false, nullptr, parcel.values.data()});
  const auto sort_row = [this](Index i) {
    if (side_ == Side::left) std::ranges::sort(rows_[i], {}, &Source::column);
    if (side_ == Side::right) std::ranges::sort(rows_[i], std::greater{}, &Source::norm);
    return as_real(rows_[i].size() * sizeof(Parcel::values));
  };
  bytes_ = parallel_sum(std::ssize(rows_), sort_row, 16);
}

template <class Number>
void BundledFactor<Number>::pack(const Source& block, Number* out) const {
  if (block.values == nullptr) {
    std::copy_n(block.packed, single_kernel::area, out);
  } else if constexpr (std::is_same_v<Number, float>) {
    single_kernel::pack(block.values, factor_, block.is_mirror == (side_ == Side::left), false, out);
  } else if (block.is_mirror) {
    copy_adjoint(block.values, out, block_side);
    block_rescale(factor_, out, single_kernel::area);
  } else {
    block_add(factor_, block.values, out, single_kernel::area, true);
  }
}

template <class Number>
auto BundledFactor<Number>::parcels_of(const std::vector<std::vector<Source>>& leaving) const
    -> std::vector<std::vector<Parcel>> {
  std::vector<std::vector<Parcel>> outgoing;
  for (const std::vector<Source>& blocks : leaving) {
    std::vector<Parcel>& parcels = outgoing.emplace_back(blocks.size());
    const auto wrap = [&](Index k) {
      if (k + 2 < std::ssize(blocks)) prefetch_block(blocks[k + 2].values, single_kernel::area);
      std::tie(parcels[k].row, parcels[k].column, parcels[k].norm) =
          std::tie(blocks[k].row, blocks[k].column, blocks[k].norm);
      pack(blocks[k], parcels[k].values.data());
    };
    parallel_for(std::ssize(blocks), wrap, 256);
  }
  return outgoing;
}

template <class Number>
template <class Visit>
void BundledFactor<Number>::for_each_bundle(std::span<const Source> row, Visit visit) const {
  const int columns = distribution_.ranks().grid_columns();
  int next_column = distribution_.ranks().rank() % columns;
  for (auto first = row.begin(); first != row.end(); next_column += columns) {
    const auto end =
        side_ == Side::left
            ? std::find_if(first, row.end(), [first](const Source& block) { return block.column != first->column; })
            : first + std::min<Index>(blocks_in_a_bundle, row.end() - first);
    visit(side_ == Side::left ? first->column : next_column, std::span(first, end));
    first = end;
  }
}

template <class Number>
void BundledFactor<Number>::fill(Bundle<Number>& bundle, std::span<const Source> blocks, Index place) const {
  constexpr Number faint = Bundle<Number>::faint;
  bundle.header = {};
  for (const Source& block : blocks)
    block.values != nullptr ? prefetch_block(block.values, single_kernel::area)
                            : prefetch_block(block.packed, single_kernel::area);
  for (std::size_t k = 0; k < blocks.size(); ++k) {
    bundle.header.indices[k] = faint * static_cast<Number>(side_ == Side::left ? blocks[k].row : blocks[k].column);
    bundle.header.norms[k] = faint * blocks[k].norm;
    pack(blocks[k], bundle.values[k].data());
  }
  if (own_.empty()) return;
  bundle.header.place = faint * static_cast<Number>(place);
  bundle.header.norm = std::ranges::max(bundle.header.norms) / faint;
}

template <class Number>
const DbcsrHandle<Number>& BundledFactor<Number>::load(Index first, Index end) {
  const auto wanted = [&](Index i) -> std::span<const Source> {
    if (side_ == Side::right) return std::span(rows_[i]).first(i >= first && i < end ? rows_[i].size() : 0);
    return {std::ranges::lower_bound(rows_[i], first, {}, &Source::column),
            std::ranges::lower_bound(rows_[i], end, {}, &Source::column)};
  };
  std::vector<typename DbcsrHandle<Number>::Place> places;
  std::vector<Index> starts;
  loaded_ = {};
  for (int i = 0; i < std::ssize(rows_); ++i) {
    starts.push_back(std::ssize(places));
    for_each_bundle(wanted(i), [&](int column, auto) { places.emplace_back(i, column); });
    loaded_ = {as_real(places.size()), loaded_[1] + (std::ssize(places) > starts.back() ? 1 : 0)};
  }
  if (side_ == Side::left && left_stays_) {
    if (loaded_[0] > 0x1p24) throw FillLimit();  // single precision counts no further
    own_.clear();
    own_.resize(places.size() + 1);
  }
  const int inner = Bundle<Number>::inner(left_stays_);
  handle_.emplace(distribution_, side_ == Side::left ? 1 : inner,
                  side_ == Side::left ? inner : Bundle<Number>::width(left_stays_));
  const auto in_dbcsr = handle_->reserve(std::move(places));

  const auto fill_row = [&](Index i) {
    Index place = starts[i];
    for_each_bundle(wanted(i), [&](int, std::span<const Source> blocks) {
      fill(own_.empty() ? *reinterpret_cast<Bundle<Number>*>(in_dbcsr[place].values) : own_[place], blocks, place);
      if (!own_.empty()) std::memcpy(in_dbcsr[place].values, &own_[place].header, sizeof(own_[place].header));
      ++place;
    });
  };
  parallel_for(std::ssize(rows_), fill_row, 16);
  return *handle_;
}

template <class Number>
double BundledFactor<Number>::row_length() const {
  std::array<double, 2> totals = loaded_;
  distribution_.ranks().sum(totals);
  return totals[0] / std::max(1.0, totals[1] / distribution_.ranks().grid_columns());
}

template class BundledFactor<float>;
template class BundledFactor<double>;

}  // namespace rholet::detail
