// A host of elsi.h, with dense block-cyclic or coordinate storage, against LAPACK. It runs on any number of ranks.
#define DOCTEST_CONFIG_IMPLEMENT
#include <elsi.h>
#include <mpi.h>

#include <numbers>

#include "support/fixtures.hpp"

// NOLINTBEGIN(readability-identifier-naming): the names of BLACS
extern "C" void Cblacs_get(int, int, int*);
extern "C" void Cblacs_gridinit(int*, const char*, int, int);
extern "C" void Cblacs_gridinfo(int, int*, int*, int*, int*);
// NOLINTEND(readability-identifier-naming)

namespace rholet::test {
namespace {

constexpr int elpa = 1, ntpoly = 6, gaussian = 0, dense_format = 0, coordinate_format = 3;

class ElsiHost {
 public:
  ElsiHost(int solver, int format, int size, double electrons) : is_dense_(format == dense_format) {
    constexpr int block = 5;
    int ranks = 0;
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    int context = 0;
    std::array<int, 2> grid = {2 - ranks % 2, ranks / (2 - ranks % 2)};
    std::array<int, 2> own{};
    Cblacs_get(0, 0, &context);
    Cblacs_gridinit(&context, "R", grid[0], grid[1]);
    Cblacs_gridinfo(context, grid.data(), &grid[1], own.data(), &own[1]);
    for (int j = 0; j < size; ++j) {
      for (int i = 0; i < size && j / block % grid[1] == own[1]; ++i) {
        if (i / block % grid[0] == own[0]) rows_.push_back(i + 1), columns_.push_back(j + 1);
      }
    }
    c_elsi_init(&handle_, solver, 1, format, size, electrons, size);
    c_elsi_set_mpi(handle_, MPI_Comm_c2f(MPI_COMM_WORLD));
    c_elsi_set_blacs(handle_, context, block);
    if (!is_dense_) c_elsi_set_coo_i8(handle_, Index{size} * size, std::ssize(rows_), rows_.data(), columns_.data());
  }
  ElsiHost(const ElsiHost&) = delete;
  ElsiHost& operator=(const ElsiHost&) = delete;
  ~ElsiHost() { c_elsi_finalize(handle_); }

  [[nodiscard]] elsi_handle handle() const { return handle_; }

  [[nodiscard]] RealVector own(const Dense<double>& matrix) const {
    return RealVector::NullaryExpr(std::ssize(rows_), [&](Index k) { return matrix(rows_[k] - 1, columns_[k] - 1); });
  }
  [[nodiscard]] RealVector solve(const Dense<double>& h, const Dense<double>& s) const {
    RealVector p(std::ssize(rows_));
    double energy = 0;
    (is_dense_ ? c_elsi_dm_real : c_elsi_dm_real_sparse)(handle_, own(h).data(), own(s).data(), p.data(), &energy);
    return p;
  }
  [[nodiscard]] RealVector energy_matrix() const {
    RealVector w(std::ssize(rows_));
    (is_dense_ ? c_elsi_get_edm_real : c_elsi_get_edm_real_sparse)(handle_, w.data());
    return w;
  }

 private:
  bool is_dense_;
  elsi_handle handle_{};
  std::vector<int> rows_, columns_;
};

double distance(const RealVector& first, const RealVector& second) { return (first - second).cwiseAbs().maxCoeff(); }

}  // namespace

TEST_CASE("a rounded count and a slightly asymmetric S are taken, and S is read once for a geometry") {
  const Dense<double> h = insulator<double>(31, 1, 1);
  const Dense<double> s = Dense<double>::Identity(62, 62) + 0.1 * insulator<double>(31, 0, 2);
  const auto exact = exact_lowest<double>(h, 31, s);
  Dense<double> skewed = s;
  skewed(0, 1) += 1e-9;
  for (const int format : {dense_format, coordinate_format}) {
    const ElsiHost host(ntpoly, format, 62, 62.00000001);
    CHECK(distance(host.solve(h, skewed), host.own(2 * exact.projector)) < 1e-5);
    CHECK(distance(host.solve(h, 0 * s), host.own(2 * exact.projector)) < 1e-5);
    CHECK(distance(host.energy_matrix(), host.own(2 * exact.energy_matrix)) < 1e-4);
    c_elsi_reinit(host.handle());
    CHECK(distance(host.solve(h, 2 * s), host.own(exact.projector)) < 1e-5);
  }
}

TEST_CASE("without a gap the host's broadening is used, under NTPoly too") {
  const Dense<double> h = metal_sheet<double>(8, 0);
  const auto exact = exact_filling<double>(h, {}, [](Index, double level) { return std::erfc(level / 0.1) / 2; });
  for (const int solver : {elpa, ntpoly}) {
    const ElsiHost host(solver, dense_format, 64, 64);
    c_elsi_set_mu_broaden_scheme(host.handle(), gaussian);
    c_elsi_set_mu_broaden_width(host.handle(), 0.1);
    CHECK(distance(host.solve(h, Dense<double>::Identity(64, 64)), host.own(2 * exact.projector)) < 1e-5);
    double entropy = 0;
    c_elsi_get_entropy(host.handle(), &entropy);
    CHECK(entropy ==
          doctest::Approx(0.1 * (-(exact.values.array() / 0.1).square()).exp().sum() * std::numbers::inv_sqrtpi));
  }
}

}  // namespace rholet::test

int main(int count, char** words) {
  MPI_Init(&count, &words);
  const int status = doctest::Context(count, words).run();
  MPI_Finalize();
  return status;
}
