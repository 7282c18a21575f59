#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "rholet/wavelets/coiflet.hpp"
#include "rholet/wavelets/local_cosine.hpp"
#include "rholet/wavelets/multiwavelet.hpp"

namespace rholet::wavelets {
namespace {

std::vector<double> seeded_noise(std::size_t count) {
  std::mt19937_64 random(count);
  std::vector<double> values(count);
  for (double& value : values) value = std::normal_distribution()(random);
  return values;
}

double dot_product(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// The transform keeps the norm, and its inverse undoes it.
template <class Transform>
void check_orthonormal(const Transform& transform, std::size_t points, std::size_t count) {
  const std::vector<double> original = seeded_noise(points * count);
  std::vector<double> data = original;
  transform.forward(data, count);
  CHECK(dot_product(data, data) == doctest::Approx(dot_product(original, original)).epsilon(1e-13));
  transform.inverse(data, count);
  double worst = 0;
  for (std::size_t i = 0; i < data.size(); ++i) worst = std::max(worst, std::abs(data[i] - original[i]));
  CHECK(worst < 1e-13);
}

TEST_SUITE_BEGIN("wavelets");

TEST_CASE("the filters meet their defining equations to rounding") {
  for (int order = 1; order <= 5; ++order) {
    const auto h = coiflet_filter(order);
    REQUIRE(h.size() == 6 * order);
    for (std::size_t shift = 0; shift < h.size(); shift += 2) {
      const auto tail = h.subspan(shift);
      CHECK(std::abs(std::inner_product(tail.begin(), tail.end(), h.begin(), 0.0) - (shift == 0 ? 1 : 0)) < 1e-15);
    }
    for (int power = 0; power < 2 * order; ++power) {
      double low = 0;
      double high = 0;
      for (int t = 0; t < 6 * order; ++t) {
        const double term = h[t] * std::pow((t - 2.0 * order) / (2.0 * order), power);
        low += term;
        high += t % 2 == 0 ? term : -term;
      }
      CHECK(std::abs(low - (power == 0 ? std::sqrt(2.0) : 0)) < 1e-15);
      CHECK(std::abs(high) < 1e-15);
    }
  }
}

TEST_CASE("coiflet transforms are orthonormal for any length") {
  for (int order = 1; order <= 5; ++order) {
    for (const std::size_t points : {1, 2, 3, 7, 30, 97, 512, 1500}) {
      const int levels = static_cast<int>(std::log2(points));
      check_orthonormal(CoifletTransform(order, {points}, {levels}), points, order);
    }
  }
  check_orthonormal(CoifletTransform(3, {21, 40}, {2, 3}), 840, 4);
  check_orthonormal(CoifletTransform(2, {9, 12, 7}, {3, 1, 2}), 756, 3);
}

TEST_CASE("a step is the documented sum") {
  const std::vector<double> x = seeded_noise(41);
  std::vector<double> y = x;
  CoifletTransform(2, {41}, {1}).forward(y);
  const auto h = coiflet_filter(2);
  for (int k = 0; k < 20; ++k) {
    double low = 0;
    double high = 0;
    for (int t = 0; t < 12; ++t) {
      low += h[t] * x[(2 * k + t - 4 + 40) % 40];
      high += (t % 2 == 0 ? 1 : -1) * h[11 - t] * x[(2 * k + t - 6 + 40) % 40];
    }
    CHECK(y[k] == doctest::Approx(low).epsilon(1e-14));
    CHECK(y[20 + k] == doctest::Approx(high).epsilon(1e-14));
  }
  CHECK(y[40] == x[40]);
}

TEST_CASE("local cosines are orthonormal on any partition, and are the functions that they claim") {
  for (const auto& lengths : std::vector<std::vector<std::size_t>>{{1}, {9}, {1, 2, 3}, {16, 8, 8, 33, 64, 5}}) {
    const LocalCosineTransform transform(lengths);
    const std::size_t points = std::accumulate(lengths.begin(), lengths.end(), std::size_t{0});
    check_orthonormal(transform, points, 3);
    const std::vector<double> samples = seeded_noise(points);
    std::vector<double> coefficients = samples;
    transform.forward(coefficients);
    for (std::size_t interval = 0, start = 0; interval < lengths.size(); start += lengths[interval++]) {
      const std::size_t frequency = lengths[interval] / 2;
      const std::vector<double> function = transform.function(interval, frequency);
      double sum = 0;
      for (std::size_t i = 0; i < function.size(); ++i)
        sum += function[i] * samples[(start + points + i - transform.overlap(interval)) % points];
      CHECK(sum == doctest::Approx(coefficients[start + frequency]).epsilon(1e-12));
    }
  }
}

TEST_CASE("a smooth wave has few local cosine coefficients") {
  std::vector<double> wave(512);
  for (std::size_t i = 0; i < wave.size(); ++i) wave[i] = std::cos(2 * M_PI * 60 * static_cast<double>(i) / 512 + 1);
  LocalCosineTransform({128, 128, 128, 128}).forward(wave);
  CHECK(std::count_if(wave.begin(), wave.end(), [](double value) { return std::abs(value) > 1e-4; }) < 90);
}

TEST_CASE("bad shapes are refused") {
  CHECK_THROWS_AS(coiflet_filter(6), std::invalid_argument);
  CHECK_THROWS_AS(CoifletTransform(1, {7}, {3}), std::invalid_argument);
  CHECK_THROWS_AS(LocalCosineTransform({4, 0}), std::invalid_argument);
  std::vector<double> data(5);
  CHECK_THROWS_AS(CoifletTransform(1, {4}, {1}).forward(data), std::invalid_argument);
}

TEST_CASE("multiwavelets are orthonormal on any shape, and of order 1 they are Haar's") {
  check_orthonormal(MultiwaveletTransform(12, {1001}, {6}), 1001, 3);
  check_orthonormal(MultiwaveletTransform(4, {37, 21}, {3, 1}), 37 * 21, 2);
  check_orthonormal(MultiwaveletTransform(3, {5, 13, 26}, {0, 2, 3}), 5 * 13 * 26, 1);
  std::vector<double> data = {1, 3, 2, 6};
  MultiwaveletTransform(1, {4}, {2}).forward(data);
  const std::vector<double> haar = {6, 2, std::sqrt(2.0), std::sqrt(8.0)};
  for (std::size_t k = 0; k < 4; ++k) CHECK(data[k] == doctest::Approx(haar[k]));
  CHECK_THROWS_AS(MultiwaveletTransform(4, {31}, {3}), std::invalid_argument);
}

TEST_CASE("each multiwavelet stays in its interval, and has Alpert's vanishing moments") {
  constexpr std::size_t points = 171;
  for (const int level : {1, 2, 4}) {
    const MultiwaveletTransform transform(5, {points}, {level});
    for (std::size_t index = 0; index < transform.coarse_size(0, level - 1); ++index) {
      std::vector<double> samples(points);
      samples[index] = 1;
      transform.inverse(samples);
      const auto support = transform.support(0, level, index);
      const std::vector<double> own = transform.function(0, level, index);
      CHECK(std::inner_product(own.begin(), own.end(), &samples[support.first], 0.0) ==
            doctest::Approx(1).epsilon(1e-12));
      std::vector<double> power(own.size(), 1);
      for (std::size_t degree = 0; degree < support.degree; ++degree) {
        CHECK(std::abs(dot_product(power, own)) < 1e-12);
        for (std::size_t i = 0; i < own.size(); ++i)
          power[i] *= static_cast<double>(i) / static_cast<double>(own.size());
      }
    }
  }
}

TEST_SUITE_END();

}  // namespace
}  // namespace rholet::wavelets
