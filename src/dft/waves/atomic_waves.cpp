#include "dft/waves/atomic_waves.hpp"

#include <numbers>

#include "base/kernels/vectorised.hpp"
#include "dft/atoms/harmonics.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// The functions are made for this many waves at a time, which keeps them in the last cache until BLAS has read them.
constexpr Index piece_waves = 256;
}  // namespace tuning

namespace {

template <class Real>
RHOLET_VECTORISED void multiply_parts(Real* __restrict out, const Real* first, const Real* second, Index count) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) out[i] = first[i] * second[i];
}

/// sums += first second
template <class Real>
RHOLET_VECTORISED void add_part_products(Real* __restrict sums, const Real* first, const Real* second, Index count) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) sums[i] += first[i] * second[i];
}

/// The rows of a block that belong to the waves of a piece.
template <class Number>
auto rows_like(const WaveBlock& piece, Index first, const WaveBlock& block) {
  const Index rows = piece.as<Number>().rows();
  return Eigen::Map<Dense<Number>, 0, Eigen::OuterStride<>>(
      block.as<Number>().data() + first * (rows / piece.layout().waves), rows, block.count(),
      Eigen::OuterStride<>(block.as<Number>().rows()));
}

WaveLayout with_waves(WaveLayout layout, Index waves) {
  layout.waves = waves;
  return layout;
}

}  // namespace

AtomicWaves::AtomicWaves(const WaveBasis& basis, const AtomsOnGrid& atoms, const FormFactorTable& table, Kind kind)
    : basis_(basis) {
  for (const auto& [number, factors] : table) shapes_.emplace(number, shapes_of(factors.*kind));
  const CellGrid& grid = basis.grid();
  const Tensor inverse = grid.cell.inverse();
  std::vector<double> weights;
  for (Index atom = 0; atom < atoms.count(); ++atom) {
    Site& site = sites_.emplace_back(Site{atoms.structure().atoms[atom].number, std::ssize(weights), {}});
    for (const Multiplet& multiplet : table.at(site.number).*kind)
      weights.insert(weights.end(), 2 * multiplet.l + 1, multiplet.weight);
    const Point fractions = inverse * (atoms.position(atom) - grid.origin);
    for (int a = 0; a < 3; ++a) {
      site.phases[a].resize(grid.points[a]);
      for (Index i = 0; i < grid.points[a]; ++i)
        site.phases[a][i] =
            std::polar(1.0, -2 * std::numbers::pi * (as_real(i - grid.points[a] / 2) + basis.k()[a]) * fractions[a]);
    }
  }
  weights_ = RealVector::Map(weights.data(), std::ssize(weights));
}

double AtomicWaves::norm_of(Index wave) const {
  return 4 * std::numbers::pi * std::sqrt((basis_.layout().is_real && wave > 0 ? 2 : 1) / basis_.grid().cell.volume());
}

AtomicWaves::Shapes AtomicWaves::shapes_of(const std::vector<Multiplet>& multiplets) const {
  Shapes shapes{&multiplets, {}, {}};
  for (const Multiplet& multiplet : multiplets)
    shapes.is_odd.insert(shapes.is_odd.end(), 2 * multiplet.l + 1, static_cast<char>(multiplet.l % 2));
  Dense<double> parts(2 * basis_.layout().waves, std::ssize(shapes.is_odd));
  const auto fill_wave = [&](Index wave) {
    const Point q = basis_.vectors().col(wave);
    const double norm = norm_of(wave);
    Index column = 0;
    for (const auto& [l, weight, radial] : multiplets) {
      const double value = norm * radial(q.norm());
      for (int m = 0; m <= 2 * l; ++m)
        parts.block<2, 1>(2 * wave, column++).setConstant(value * solid_harmonic(l, m, vector_of(q)));
    }
  };
  parallel_for(basis_.layout().waves, fill_wave, tuning::piece_waves);
  shapes.values = WaveBlock::from_parts(basis_.layout(), parts);
  return shapes;
}

template <class Real>
void AtomicWaves::set_phases(const Site& site, Index first, Dense<std::complex<Real>>& phases) const {
  const auto middle = [&](int a) { return site.phases[a].data() + site.phases[a].size() / 2; };
  const std::array<const Complex*, 3> tables = {middle(0), middle(1), middle(2)};
  const int* index = basis_.indices().data() + 3 * first;
  for (Index i = 0; i < phases.rows(); ++i, index += 3) {
    const std::complex<Real> phase(tables[0][index[0]] * tables[1][index[1]] * tables[2][index[2]]);
    phases(i, 0) = phase;
    phases(i, 1) = {phase.imag(), -phase.real()};
  }
}

void AtomicWaves::fill(Index first, const WaveBlock& piece) const {
  with_real(piece.layout(), [&]<class Real>(Real) {
    Dense<std::complex<Real>> phases(piece.layout().waves, 2);
    for (const Site& site : sites_) {
      const Shapes& shapes = shapes_.at(site.number);
      if (shapes.values.count() > 0) set_phases(site, first, phases);
      for (Index j = 0; j < shapes.values.count(); ++j) {
        vectorised([&] {
          multiply_parts(&piece.as<Real>()(0, site.first + j), &shapes.values.as<Real>()(2 * first, j),
                         reinterpret_cast<const Real*>(&phases(0, shapes.is_odd[j])), 2 * phases.rows());
        });
      }
    }
  });
}

void AtomicWaves::for_each_filled_piece(const std::function<void(Index, const WaveBlock&, Index)>& work) const {
  for_each_piece(basis_.layout().waves, tuning::piece_waves, [&](Index first, Index end, Index group) {
    const WaveBlock piece(with_waves(basis_.layout(), end - first), count());
    fill(first, piece);
    work(first, piece, group);
  });
}

WaveBlock AtomicWaves::all() const {
  WaveBlock functions(basis_.layout(), count());
  for_each_filled_piece([&](Index first, const WaveBlock& piece, Index) {
    rows_like<float>(piece, first, functions) = piece.as<float>();
  });
  return functions;
}

Overlaps AtomicWaves::overlaps(const WaveBlock& states) const {
  Overlaps sum = Overlaps::Zero(count(), states.count());
  if (sum.size() == 0) return sum;
  with_number(states.layout(), [&]<class Number>(Number) {
    std::vector<Dense<Number>> parts(piece_groups(states.layout().waves, tuning::piece_waves),
                                     Dense<Number>::Zero(sum.rows(), sum.cols()));
    for_each_filled_piece([&](Index first, const WaveBlock& piece, Index group) {
      add_dense_product<Number>(parts[group], piece.as<Number>(), rows_like<Number>(piece, first, states),
                                Adjoint::left);
    });
    for (const Dense<Number>& part : parts) sum += part.template cast<Complex>();
  });
  return sum;
}

void AtomicWaves::add_product(const WaveBlock& out, const Overlaps& factors) const {
  if (factors.size() == 0) return;
  with_number(out.layout(), [&]<class Number>(Number) {
    const Dense<Number> own = as_numbers<Number>(factors);
    for_each_filled_piece([&](Index first, const WaveBlock& piece, Index) {
      add_dense_product<Number>(rows_like<Number>(piece, first, out), piece.as<Number>(), own);
    });
  });
}

// With Y = states factors^H, a change of beta changes the energy by 2 Re(conj(change) Y). A move multiplies beta by
// -i (G + k).
void AtomicWaves::add_derivatives(const WaveBlock& states, const Overlaps& factors, Forces& forces,
                                  Tensor* strain) const {
  if (factors.size() == 0) return;
  const Index waves = basis_.layout().waves;
  std::map<int, Dense<double>> sums;
  for (const auto& [number, shapes] : shapes_)
    sums[number].setZero(strain != nullptr ? waves : 0, shapes.values.count());
  std::vector<Forces> parts(piece_groups(waves, tuning::piece_waves), Forces::Zero(3, forces.cols()));
  with_number(states.layout(), [&]<class Number>(Number) {
    using Real = typename Eigen::NumTraits<Number>::Real;
    using Pair = std::complex<Real>;
    const Dense<Number> own = as_numbers<Number>(factors);
    for_each_piece(waves, tuning::piece_waves, [&](Index first, Index end, Index group) {
      const WaveBlock images = WaveBlock::zeros(with_waves(basis_.layout(), end - first), count());
      add_dense_product<Number>(images.as<Number>(), rows_like<Number>(images, first, states), own, Adjoint::right);
      Dense<Pair> phases(end - first, 2);
      Dense<Pair> shaped(end - first, 2);  // the sums of shape Y, over the even and the odd functions
      for (Index atom = 0; atom < forces.cols(); ++atom) {
        const Site& site = sites_[atom];
        const Shapes& shapes = shapes_.at(site.number);
        set_phases(site, first, phases);
        shaped.setZero();
        for (Index j = 0; j < shapes.values.count(); ++j) {
          vectorised([&] {
            add_part_products(reinterpret_cast<Real*>(&shaped(0, shapes.is_odd[j])),
                              &shapes.values.as<Real>()(2 * first, j), &images.as<Real>()(0, site.first + j),
                              2 * phases.rows());
          });
          if (strain != nullptr)
            sums.at(site.number).col(j).segment(first, end - first) +=
                phases.col(shapes.is_odd[j])
                    .conjugate()
                    .cwiseProduct(images.as<Pair>().col(site.first + j))
                    .real()
                    .template cast<double>();
        }
        Point force = Point::Zero();
        for (Index i = 0; i < phases.rows(); ++i)
          force += (std::conj(phases(i, 0)) * shaped(i, 0) + std::conj(phases(i, 1)) * shaped(i, 1)).imag() *
                   basis_.vectors().col(first + i);
        parts[group].col(atom) += 2 * force;
      }
    });
  });
  for (const Forces& part : parts) forces += part;
  if (strain == nullptr) return;
  for (const auto& [number, shapes] : shapes_) *strain += strain_of(shapes, sums[number]);
}

// A strain e takes q to q - e q, and divides beta by the root of the volume's growth.
Tensor AtomicWaves::strain_of(const Shapes& shapes, const Dense<double>& sums) const {
  std::vector<Tensor> parts(piece_groups(sums.rows(), tuning::piece_waves), Tensor::Zero());
  for_each_piece(sums.rows(), tuning::piece_waves, [&](Index first, Index end, Index group) {
    for (Index wave = first; wave < end; ++wave) {
      const Point q = basis_.vectors().col(wave);
      double value = 0;
      Point gradient = Point::Zero();
      Index column = 0;
      for (const auto& [l, weight, radial] : *shapes.multiplets) {
        const double own = radial(q.norm());
        const Point slope = radial.slope_over_r(q.norm()) * q;
        for (int m = 0; m <= 2 * l; ++m) {
          const double sum = sums(wave, column++);
          const double harmonic = solid_harmonic(l, m, vector_of(q));
          value += sum * own * harmonic;
          gradient += sum * harmonic * slope;
          for (int a = 0; a < 3 && l > 0; ++a) gradient[a] += sum * own * solid_harmonic(l, m, vector_of(q), a);
        }
      }
      parts[group] -= norm_of(wave) * (value * Tensor::Identity() + 2 * q * gradient.transpose());
    }
  });
  Tensor sum = Tensor::Zero();
  for (const Tensor& part : parts) sum += part;
  return sum;
}

}  // namespace rholet::detail::dft
