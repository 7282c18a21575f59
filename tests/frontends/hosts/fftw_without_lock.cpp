// A host in which FFTW's own lock does nothing, as with libfftw3_omp, calls from two threads at once.
#include <thread>

#include "host.hpp"

extern "C" [[gnu::visibility("default")]] void fftw_make_planner_thread_safe() {}

int main() try {
  const auto transform_many = [](std::size_t offset) {
    for (std::size_t k = 0; k < 3000; ++k) {
      const std::size_t length = 8 + (7 * k + offset) % 61;
      std::vector<double> values(2 * length, 1);
      const rholet::wavelets::LocalCosineTransform transform({length, length});
      transform.forward(values);
      transform.inverse(values);
      host::expect(std::abs(values[length] - 1) < 1e-12, "a round trip");
    }
  };
  const std::jthread first(transform_many, 0);
  const std::jthread second(transform_many, 30);
} catch (const std::exception& error) {
  host::expect(false, error.what());
}
