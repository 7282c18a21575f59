#include "frontends/mpi/ranks.hpp"

#include <fmt/format.h>

#include <array>
#include <climits>
#include <numeric>
#include <thread>

#include "base/core/control_groups.hpp"

namespace rholet::detail {
namespace {

/// On a grid of one column the left factor and the product never travel, which saves a third of the memory. On more
/// ranks a square grid moves less.
constexpr int most_ranks_in_one_column = 4;

enum class ErrorKind : int { input, tolerance, cancelled, resource };

struct ErrorNote {
  ErrorKind kind = ErrorKind::resource;
  std::array<char, 1024> message{};
};

ErrorNote note_of(const std::exception_ptr& error, int rank) {
  ErrorNote note;
  const auto write = [&note](ErrorKind kind, std::string_view message) {
    note.kind = kind;
    message.copy(note.message.data(), note.message.size() - 1);
  };
  try {
    std::rethrow_exception(error);
  } catch (const InputError& found) {
    write(ErrorKind::input, found.what());
  } catch (const ToleranceError& found) {
    write(ErrorKind::tolerance, found.what());
  } catch (const Cancelled& found) {
    write(ErrorKind::cancelled, found.what());
  } catch (const std::bad_alloc&) {
    write(ErrorKind::resource, fmt::format("rank {} is out of memory; use more machines", rank));
  } catch (const std::exception& found) {
    write(ErrorKind::resource, found.what());
  } catch (...) {
    write(ErrorKind::resource, fmt::format("a callback threw an exception on rank {}", rank));
  }
  return note;
}

[[noreturn]] void throw_noted(const ErrorNote& note) {
  if (note.kind == ErrorKind::input) throw InputError(note.message.data());
  if (note.kind == ErrorKind::tolerance) throw ToleranceError(note.message.data());
  if (note.kind == ErrorKind::cancelled) throw Cancelled(note.message.data());
  throw ResourceError(note.message.data());
}

/// MPI's own wait keeps a core busy, which a rank that works alone on its threads may need.
void wait_without_spinning(MPI_Request& request) {
  constexpr double patience = 5e-3;  // seconds; ranks in step meet sooner
  const Stopwatch clock;
  for (int is_done = 0; MPI_Test(&request, &is_done, MPI_STATUS_IGNORE) == MPI_SUCCESS && is_done == 0;) {
    if (clock.seconds() > patience)
      std::this_thread::sleep_for(std::chrono::duration<double>(std::min(clock.seconds(), 1.0) / 200));
  }
}

}  // namespace

Ranks::Ranks(MPI_Comm communicator) {
  MPI_Comm_size(communicator, &size_);
  std::array<int, 2> shape = {0, size_ <= most_ranks_in_one_column ? 1 : 0};
  const std::array<int, 2> periodic = {1, 1};
  MPI_Dims_create(size_, 2, shape.data());
  MPI_Cart_create(communicator, 2, shape.data(), periodic.data(), 0, &grid_);
  MPI_Comm_rank(grid_, &rank_);
  grid_columns_ = shape[1];
  MPI_Comm_split_type(grid_, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine_);
  MPI_Comm_size(machine_, &on_machine_);
}

Ranks::~Ranks() {
  int is_finalised = 0;  // a host may release its handle that late
  MPI_Finalized(&is_finalised);
  if (is_finalised != 0) return;
  MPI_Comm_free(&machine_);
  MPI_Comm_free(&grid_);
}

void Ranks::settle(const std::exception_ptr& error) const {
  int first = error ? rank_ : size_;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, grid_, &request);
  wait_without_spinning(request);
  if (first == size_) return;
  ErrorNote note = rank_ == first ? note_of(error, rank_) : ErrorNote();
  MPI_Bcast(&note, sizeof(note), MPI_BYTE, first, grid_);
  settled_ = true;
  throw_noted(note);
}

void Ranks::together(const std::function<void()>& work) const {
  std::exception_ptr error;
  settled_ = false;
  try {
    work();
  } catch (...) {
    if (settled_) throw;
    error = std::current_exception();
  }
  settle(error);
}

void Ranks::sum(std::span<double> values) const {
  agree();
  for (std::size_t first = 0; first < values.size(); first += INT_MAX) {
    MPI_Allreduce(MPI_IN_PLACE, &values[first], static_cast<int>(std::min<std::size_t>(INT_MAX, values.size() - first)),
                  MPI_DOUBLE, MPI_SUM, grid_);
  }
}

double Ranks::sum(double value) const {
  sum({&value, 1});
  return value;
}

std::vector<Index> Ranks::gather(Index value) const {
  std::vector<Index> values(size_);
  agree();
  MPI_Allgather(&value, 1, MPI_INT64_T, values.data(), 1, MPI_INT64_T, grid_);
  return values;
}

void Ranks::exchange_bytes(const Team::Parcels& parcels, std::size_t record_size,
                           const Team::MakeRoom& make_room) const {
  std::vector<int> sending;
  for (const auto& parcel : parcels) {
    if (parcel.size() / record_size > INT_MAX)
      throw ResourceError("a message between two ranks is past MPI's limit; use more ranks");
    sending.push_back(static_cast<int>(parcel.size() / record_size));
  }
  std::vector<int> arriving(size_);
  std::vector<MPI_Request> requests(2 * parcels.size(), MPI_REQUEST_NULL);
  agree();
  MPI_Alltoall(sending.data(), 1, MPI_INT, arriving.data(), 1, MPI_INT, grid_);
  std::byte* next = make_room(std::accumulate(arriving.begin(), arriving.end(), std::size_t{0}));
  agree();
  MPI_Datatype record = MPI_DATATYPE_NULL;
  MPI_Type_contiguous(static_cast<int>(record_size), MPI_BYTE, &record);
  MPI_Type_commit(&record);
  for (int other = 0; other < size_; next += arriving[other++] * record_size) {
    if (arriving[other] > 0) MPI_Irecv(next, arriving[other], record, other, 0, grid_, &requests[other]);
    if (sending[other] > 0)
      MPI_Isend(parcels[other].data(), sending[other], record, other, 0, grid_, &requests[size_ + other]);
  }
  MPI_Waitall(2 * size_, requests.data(), MPI_STATUSES_IGNORE);
  MPI_Type_free(&record);
}

Team Ranks::team() const {
  return {rank_, size_, [this](std::span<double> values) { sum(values); },
          [this](const Team::Parcels& parcels, std::size_t record_size, const Team::MakeRoom& make_room) {
            exchange_bytes(parcels, record_size, make_room);
          }};
}

Control Ranks::share(Control control) const {
  if (control.threads == 0)
    control.threads =
        std::max(1, static_cast<int>(std::min<double>(std::thread::hardware_concurrency(),
                                                      std::ceil(ControlGroups::of_this_process().cpu_quota()))) /
                        on_machine_);
  // Every rank must take the same decisions, so all work to the smallest limit.
  control.memory_limit =
      team().least(control.memory_limit != 0 ? control.memory_limit : 0.75 * available_memory() / on_machine_);
  return control;
}

}  // namespace rholet::detail
