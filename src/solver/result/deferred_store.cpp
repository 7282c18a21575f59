#include <mutex>

#include "solver/result/matrix_store.hpp"

namespace rholet::detail {
namespace {

template <class Scalar>
class DeferredStore final : public MatrixStore<Scalar> {
 public:
  DeferredStore(Index size, std::function<Store<Scalar>(Context&)> make, Record source)
      : size_(size), source_(std::move(source)), make_(std::move(make)) {}

  [[nodiscard]] Index size() const override { return size_; }
  [[nodiscard]] double stored() const override { return made().stored(); }
  [[nodiscard]] Vectors<Scalar> apply(const Vectors<Scalar>& vectors) const override { return made().apply(vectors); }
  [[nodiscard]] std::vector<Entry<Scalar>> lower_rows(Index first, Index end) const override {
    return made().lower_rows(first, end);
  }
  [[nodiscard]] Index rows_at_once() const override { return made().rows_at_once(); }
  [[nodiscard]] EntryReader<Scalar> entry_reader() const override { return made().entry_reader(); }
  [[nodiscard]] std::optional<std::pair<Dense<Scalar>, RealVector>> factors() const override {
    return made().factors();
  }
  [[nodiscard]] const BlockMatrix<Scalar>* as_blocks() const override { return made().as_blocks(); }
  [[nodiscard]] Record record() const override { return source_.empty() ? made().record() : source_; }

 private:
  /// If it throws, the next use tries again.
  const MatrixStore<Scalar>& made() const {
    const std::scoped_lock lock(mutex_);
    if (!made_) {
      Context context;
      run_isolated([&] { made_ = make_(context); });
      make_ = {};  // and with it H
    }
    return *made_;
  }

  Index size_;
  Record source_;
  mutable std::function<Store<Scalar>(Context&)> make_;
  mutable std::mutex mutex_;
  mutable Store<Scalar> made_;
};

}  // namespace

template <class Scalar>
Store<Scalar> deferred_store(Index size, std::function<Store<Scalar>(Context&)> make, Record source) {
  return std::make_shared<DeferredStore<Scalar>>(size, std::move(make), std::move(source));
}

template Store<double> deferred_store(Index, std::function<Store<double>(Context&)>, Record);
template Store<Complex> deferred_store(Index, std::function<Store<Complex>(Context&)>, Record);

}  // namespace rholet::detail
