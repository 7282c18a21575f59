#include "dft/local/local_hamiltonian.hpp"

#include <algorithm>

#include "base/core/dense_product.hpp"
#include "base/core/lapack.hpp"
#include "base/core/threads.hpp"
#include "dft/local/tile_basis.hpp"

namespace rholet::detail {
namespace {

/// The kinetic term of one axis, from the polynomials of one span to those of another.
Dense<double> kinetic_matrix(const GridHamiltonian& grid, const Tiling& tiling, int axis, TileSpan to, TileSpan from) {
  const std::vector<Index> rows = tiling.samples(axis, to);
  const std::vector<Index> columns = tiling.samples(axis, from);
  Dense<double> matrix = Dense<double>::Zero(std::ssize(rows), std::ssize(columns));
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (Index step = -grid.reach(); step <= grid.reach(); ++step) {
      const Index other = grid.neighbour(axis, columns[j], step);
      if (const Index i = wrap(other - rows[0], grid.axis(axis).points); other >= 0 && i < matrix.rows())
        matrix(i, j) += grid.axis(axis).stencil[std::abs(step)];
    }
  }
  return dense_product<double>(tiling.basis(axis, to), dense_product<double>(matrix, tiling.basis(axis, from)),
                               Adjoint::left);
}

/// make(axis, span) for every span that a region has.
template <class Make>
auto for_all_spans(const std::vector<Region>& regions, Make make) {
  std::array<std::map<TileSpan, decltype(make(0, TileSpan{}))>, 3> made;
  parallel_for(3, [&](Index a) {
    for (const Region& region : regions) {
      if (!made[a].contains(region[a])) made[a][region[a]] = make(static_cast<int>(a), region[a]);
    }
  });
  return made;
}

/// The coefficients of one function on a region, with the last axis fastest. It keeps its memory from one use to the
/// next.
template <class Real>
class FunctionBox {
 public:
  [[nodiscard]] auto values() { return Eigen::Array<Real, Eigen::Dynamic, 1>::Map(values_.data(), volume(shape_)); }

  void load(const TiledFunctions<Real>& functions, Index function, const Region& region) {
    reshape(functions.tiling->orders(region));
    values().setZero();
    for_each_line(functions, function, region,
                  [](const Real* in_tile, Real* own, Index length) { std::copy_n(in_tile, length, own); });
  }

  template <bool adds>
  void store(TiledFunctions<Real>& functions, Index function, const Region& region) {
    for_each_line(functions, function, region, [](Real* in_tile, const Real* own, Index length) {
#pragma omp simd
      for (Index k = 0; k < length; ++k) in_tile[k] = adds ? in_tile[k] + own[k] : own[k];
    });
  }

  /// Becomes `matrix` times `source`, along one axis.
  void set_product(const Dense<Real>& matrix, int axis, const FunctionBox& source) {
    Triple shape = source.shape_;
    shape[axis] = matrix.rows();
    reshape(shape);
    if (axis == 2) {
      const Index lines = shape[0] * shape[1];
      set_dense_product<Real>(Dense<Real>::Map(values_.data(), matrix.rows(), lines), matrix,
                              Dense<Real>::Map(source.values_.data(), matrix.cols(), lines));
      return;
    }
    const Index run = axis == 0 ? shape[1] * shape[2] : shape[2];
    for (Index k = 0; k < (axis == 0 ? 1 : shape[0]); ++k) {
      set_dense_product<Real>(Dense<Real>::Map(values_.data() + k * run * matrix.rows(), run, matrix.rows()),
                              Dense<Real>::Map(source.values_.data() + k * run * matrix.cols(), run, matrix.cols()),
                              matrix, Adjoint::right);
    }
  }

 private:
  void reshape(const Triple& shape) {
    shape_ = shape;
    if (std::ssize(values_) < volume(shape)) values_.resize(volume(shape));
  }

  template <class Functions, class Visit>
  void for_each_line(Functions& functions, Index function, const Region& region, Visit visit) {
    functions.tiling->for_each_tile(region, [&](Index t, const Triple& corner) {
      const Triple sides = functions.tiling->orders(t);
      auto* line = &functions.tiles[t].values(0, functions.tiles[t].column_of(function));
      for (Index x = corner[0]; x < corner[0] + sides[0]; ++x) {
        for (Index y = corner[1]; y < corner[1] + sides[1]; ++y, line += sides[2])
          visit(line, &values_[(x * shape_[1] + y) * shape_[2] + corner[2]], sides[2]);
      }
    });
  }

  Triple shape_{};
  std::vector<Real> values_;
};

template <class Real>
using BoxPairs = PerThread<std::array<FunctionBox<Real>, 2>>;

Region widened_along(const Tiling& tiling, Region region, int axis) {
  region[axis] = tiling.widened(axis, region[axis]);
  return region;
}

Cover cover_with_faces(const Tiling& tiling, const std::vector<Region>& regions) {
  Cover cover(tiling.size());
  for (Index group = 0; group < std::ssize(regions); ++group) {
    for (int a = 0; a < 3; ++a) {
      tiling.for_each_tile(widened_along(tiling, regions[group], a), [&](Index t, const Triple&) {
        if (cover[t].empty() || cover[t].back() != group) cover[t].push_back(group);
      });
    }
  }
  return cover;
}

}  // namespace

template <class Real>
TiledFunctions<Real> local_images(const GridHamiltonian& grid, const std::vector<Region>& regions,
                                  const TiledFunctions<Real>& functions) {
  const Tiling& tiling = *functions.tiling;
  TiledFunctions<Real> images{functions.tiling, functions.count};
  images.move_to(cover_with_faces(tiling, regions));

  parallel_for(tiling.size(), [&](Index t) {
    const auto& [groups, values] = functions.tiles[t];
    const Eigen::Vector<Real, Eigen::Dynamic> potential =
        RealVector::Map(grid.potential().data(), grid.size())(tiling.points(t)).template cast<Real>();
    Dense<Real> products = values_in_tile<Real>(tiling, t, values);
    products = products * potential.asDiagonal();
    products = coefficients_in_tile(tiling, t, std::move(products));
    for (Index k = 0; k < std::ssize(groups); ++k) {
      images.tiles[t].values.middleCols(images.tiles[t].column_of(groups[k] * block_side), block_side) =
          products.middleCols(k * block_side, block_side);
    }
  });
  const auto kinetic = for_all_spans(regions, [&](int a, TileSpan span) -> Dense<Real> {
    return kinetic_matrix(grid, tiling, a, tiling.widened(a, span), span).template cast<Real>();
  });
  BoxPairs<Real> boxes;
  parallel_for(functions.count, [&](Index function) {
    auto& [own, image] = boxes.local();
    const Region& region = regions[function / block_side];
    own.load(functions, function, region);
    for (int a = 0; a < 3; ++a) {
      image.set_product(kinetic[a].at(region[a]), a, own);
      image.template store<true>(images, function, widened_along(tiling, region, a));
    }
  });
  return images;
}

template <class Real>
double precondition(const GridHamiltonian& grid, const std::vector<Region>& regions, double offset,
                    TiledFunctions<Real>& functions) {
  struct Modes {
    Eigen::Array<Real, Eigen::Dynamic, 1> energies;
    Dense<Real> from, to;
  };
  const auto modes = for_all_spans(regions, [&](int a, TileSpan span) -> Modes {
    const auto [values, vectors] = hermitian_eigenpairs(kinetic_matrix(grid, *functions.tiling, a, span, span));
    return {values.template cast<Real>(), vectors.template cast<Real>(), vectors.transpose().template cast<Real>()};
  });
  BoxPairs<Real> boxes;
  return parallel_sum(functions.count, [&](Index function) {
    auto& [first, second] = boxes.local();
    const Region& region = regions[function / block_side];
    const Triple shape = functions.tiling->orders(region);
    const Modes& x = modes[0].at(region[0]);
    const Modes& y = modes[1].at(region[1]);
    const Modes& z = modes[2].at(region[2]);
    first.load(functions, function, region);
    second.set_product(z.to, 2, first);
    first.set_product(y.to, 1, second);
    second.set_product(x.to, 0, first);
    double sum = 0;
    Eigen::Array<Real, Eigen::Dynamic, 1> divided(shape[2]);
    for (Index line = 0; line < shape[0] * shape[1]; ++line) {
      auto amplitudes = second.values().segment(line * shape[2], shape[2]);
      const Real across = x.energies[line / shape[1]] + y.energies[line % shape[1]] + static_cast<Real>(offset);
      divided = amplitudes / (z.energies + across);
      sum += (divided * amplitudes).sum();
      amplitudes = divided;
    }
    first.set_product(x.from, 0, second);
    second.set_product(y.from, 1, first);
    first.set_product(z.from, 2, second);
    first.template store<false>(functions, function, region);
    return sum;
  });
}

#define RHOLET_INSTANTIATE(Real)                                                                 \
  template TiledFunctions<Real> local_images(const GridHamiltonian&, const std::vector<Region>&, \
                                             const TiledFunctions<Real>&);                       \
  template double precondition(const GridHamiltonian&, const std::vector<Region>&, double, TiledFunctions<Real>&);
RHOLET_INSTANTIATE(float)
RHOLET_INSTANTIATE(double)
#undef RHOLET_INSTANTIATE

}  // namespace rholet::detail
