#include <thread>

#include "base/core/context.hpp"
#include "support/fixtures.hpp"
#include "support/openblas.hpp"

namespace rholet::test {
TEST_SUITE_BEGIN("core");

TEST_CASE("BLAS runs on one thread inside a call, and the host's setting comes back, also after an error") {
  const int before = openblas_get_num_threads();
  openblas_set_num_threads(2);
  CHECK(with_threads(0, openblas_get_num_threads) == 1);
  CHECK_THROWS_AS(run_with_threads(0, [] { throw InputError("stop"); }), InputError);
  CHECK(openblas_get_num_threads() == 2);
  openblas_set_num_threads(before);
}

TEST_CASE("progress comes on the calling thread, and declining cancels") {
  int calls = 0;
  const Control control{.progress = [&, caller = std::this_thread::get_id()](const Progress& progress) {
    CHECK(std::this_thread::get_id() == caller);
    CHECK((progress.fraction >= 0 && progress.fraction <= 1 && !progress.stage.empty()));
    return ++calls < 20;
  }};
  CHECK_THROWS_AS(compute_density(atom_model(), {.filling = Mu{0}, .method = Method::sign, .control = control}),
                  Cancelled);
  CHECK(calls == 20);
}

TEST_CASE("concurrent calls, and any number of threads, give the same bits") {
  const GridProblem chain = chain_model(6, 256);
  const auto solve = [&](int threads) {
    return compute_density(chain, {.filling = Mu{-100},
                                   .tolerance = 1e-4,
                                   .method = Method::sign,
                                   .basis = Basis::coiflet,
                                   .control = {.threads = threads}})
        .density;
  };
  std::array<std::vector<double>, 3> densities;
  {
    const std::jthread first([&] { densities[0] = solve(2); });
    const std::jthread second([&] { densities[1] = solve(0); });
  }
  densities[2] = solve(1);
  CHECK(densities[0] == densities[2]);
  CHECK(densities[1] == densities[2]);
}

TEST_CASE("an arena aligns what it gives, and keeps to its limit") {
  Arena arena;
  arena.set_limit(5e6);
  for (const std::size_t bytes : {1, 100, 200000, 3000000})
    CHECK(reinterpret_cast<std::uintptr_t>(arena.allocate(bytes)) % Arena::alignment == 0);
  CHECK_THROWS_AS(static_cast<void>(arena.allocate(3000000)), FillLimit);
}

TEST_SUITE_END();
}  // namespace rholet::test
