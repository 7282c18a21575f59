// Collective steps that cannot hang on a rank that has failed.
#pragma once

#include <mpi.h>

#include <exception>
#include <functional>
#include <vector>

#include "base/core/context.hpp"

namespace rholet::detail {

/// Every collective step starts with agree(). A rank that has thrown meets the others at their next one, in
/// together(), and all of them then throw its error.
class Ranks {
 public:
  explicit Ranks(MPI_Comm communicator);
  Ranks(const Ranks&) = delete;
  Ranks& operator=(const Ranks&) = delete;
  ~Ranks();

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  /// The ranks as a periodic grid, which DBCSR needs; a rank's place is (rank / columns, rank % columns).
  [[nodiscard]] MPI_Comm grid() const { return grid_; }
  [[nodiscard]] int grid_columns() const { return grid_columns_; }

  /// Those that share this machine.
  [[nodiscard]] MPI_Comm machine() const { return machine_; }
  [[nodiscard]] int on_machine() const { return on_machine_; }

  /// Runs `work` on every rank. If it throws on any, the lowest such rank's error is thrown on all.
  void together(const std::function<void()>& work) const;
  void agree() const { settle(nullptr); }

  void sum(std::span<double> values) const;
  [[nodiscard]] double sum(double value) const;
  [[nodiscard]] std::vector<Index> gather(Index value) const;

  /// These refer to this object.
  [[nodiscard]] Team team() const;
  /// Shares the machine's cores and memory among its ranks, where `control` leaves them open.
  [[nodiscard]] Control share(Control control) const;

 private:
  void settle(const std::exception_ptr& error) const;
  void exchange_bytes(const Team::Parcels& parcels, std::size_t record_size, const Team::MakeRoom& make_room) const;

  MPI_Comm grid_ = MPI_COMM_NULL, machine_ = MPI_COMM_NULL;
  int rank_ = 0, size_ = 1, grid_columns_ = 1, on_machine_ = 1;
  mutable bool settled_ = false;  // an error is already on its way out on every rank
};

}  // namespace rholet::detail
