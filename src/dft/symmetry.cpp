#include "dft/symmetry.hpp"

#include <numbers>

#include "base/core/threads.hpp"

namespace rholet::detail::dft {

namespace tuning {
/// In bohr: how far an atom may lie from its symmetric place. Files round to less, and the forces change by under 1e-4.
constexpr double symmetry_distance = 5e-5;
/// K-points are compared in this many parts of a reciprocal cell, a multiple of every usual mesh.
constexpr double kpoint_parts = 720720.0 * 16;
}  // namespace tuning

namespace {

/// The lattice vectors that are as long as vector `a`. An open axis can only go to another.
std::vector<Point> twins_of(const Cell& cell, int a) {
  const double length = cell.vectors.col(a).norm();
  Eigen::Array3i most = ((length + tuning::symmetry_distance) / cell.heights().array()).cast<int>();
  for (int b = 0; b < 3; ++b) most[b] *= cell.periodic[b] == cell.periodic[a] ? 1 : 0;
  std::vector<Point> twins;
  for (int i = -most[0]; i <= most[0]; ++i) {
    for (int j = -most[1]; j <= most[1]; ++j) {
      for (int k = -most[2]; k <= most[2]; ++k) {
        if (std::abs((cell.vectors * Point(i, j, k)).norm() - length) <= tuning::symmetry_distance)
          twins.emplace_back(i, j, k);
      }
    }
  }
  return twins;
}

/// Those that keep the lattice, without the identity.
std::vector<Tensor> rotations_of(const Cell& cell) {
  const Tensor metric = cell.vectors.transpose() * cell.vectors;
  const std::array twins = {twins_of(cell, 0), twins_of(cell, 1), twins_of(cell, 2)};
  std::vector<Tensor> rotations;
  for (const Point& first : twins[0]) {
    for (const Point& second : twins[1]) {
      for (const Point& third : twins[2]) {
        Tensor rotation;
        rotation << first, second, third;
        const double change = (rotation.transpose() * metric * rotation - metric).lpNorm<Eigen::Infinity>();
        if (!rotation.isIdentity() && change <= 2 * tuning::symmetry_distance * cell.vectors.norm())
          rotations.push_back(rotation);
      }
    }
  }
  return rotations;
}

}  // namespace

Symmetry::Symmetry(const CellGrid& grid, const AtomicStructure& structure, const std::vector<double>& moments)
    : grid_(grid) {
  std::map<std::pair<int, double>, int> labels;
  std::vector<int> kinds;
  for (const Atom& atom : structure.atoms)
    kinds.push_back(
        labels.try_emplace({atom.number, moments.empty() ? 0 : moments[kinds.size()]}, labels.size()).first->second);
  const Eigen::Matrix3Xd fractions = fractions_of(structure);
  for (const Tensor& rotation : rotations_of(grid.cell)) {
    for (Index twin = 0; twin < fractions.cols(); ++twin) {
      Operation operation{rotation, fractions.col(twin) - rotation * fractions.col(0)};
      if (!find_images(operation, fractions, kinds)) continue;
      operations_.push_back(std::move(operation));
      break;
    }
  }
  // Atoms that are nearly at the limit can pass some operations and fail their products.
  for (const Operation& first : operations_) {
    const auto is_closed = [&](const Operation& second) {
      const Tensor product = first.rotation * second.rotation;
      return product.isIdentity() || std::ranges::count(operations_, product, &Operation::rotation) > 0;
    };
    if (std::ranges::all_of(operations_, is_closed)) continue;
    operations_.clear();
    break;
  }
}

bool Symmetry::find_images(Operation& operation, const Eigen::Matrix3Xd& fractions,
                           const std::vector<int>& kinds) const {
  for (Index k = 0; k < fractions.cols(); ++k) {
    const Point image = operation.rotation * fractions.col(k) + operation.shift;
    Index other = 0;
    while (other < fractions.cols() &&
           (kinds[other] != kinds[k] || distance(image, fractions.col(other)) > tuning::symmetry_distance))
      ++other;
    if (other == fractions.cols()) return false;
    operation.images.push_back(other);
  }
  return true;
}

Eigen::Matrix3Xd Symmetry::fractions_of(const AtomicStructure& structure) const {
  Eigen::Matrix3Xd fractions(3, structure.atoms.size());
  const Tensor inverse = grid_.cell.inverse();
  for (Index k = 0; k < fractions.cols(); ++k)
    fractions.col(k) = inverse * (point_of(structure.atoms[k].position) - grid_.origin);
  return fractions;
}

double Symmetry::distance(const Point& first, const Point& second) const {
  const Point way = first - second;
  return (grid_.cell.vectors * (way - way.array().round().matrix())).norm();
}

Tensor Symmetry::in_space(const Operation& operation) const {
  return grid_.cell.vectors * operation.rotation * grid_.cell.inverse();
}

Symmetry Symmetry::of_mesh(const Cells& mesh) const {
  Symmetry own = *this;
  const Point counts(as_real(mesh[0]), as_real(mesh[1]), as_real(mesh[2]));
  std::erase_if(own.operations_, [&counts](const Operation& operation) {
    const Tensor on_mesh = counts.asDiagonal() * operation.rotation.transpose() * counts.cwiseInverse().asDiagonal();
    return counts.isOnes() || !on_mesh.isApprox(Tensor(on_mesh.array().round()));
  });
  return own;
}

bool Symmetry::holds_for(const AtomicStructure& structure) const {
  const Eigen::Matrix3Xd fractions = fractions_of(structure);
  for (const auto& [rotation, shift, images] : operations_) {
    for (Index k = 0; k < fractions.cols(); ++k) {
      if (distance(rotation * fractions.col(k) + shift, fractions.col(images[k])) > 2 * tuning::symmetry_distance)
        return false;
    }
  }
  return true;
}

std::vector<WeightedKPoint> Symmetry::reduced(const std::vector<WeightedKPoint>& points) const {
  const auto label_of = [](const Point& k) {
    Cells forward;
    Cells backward;
    for (int a = 0; a < 3; ++a) {
      forward[a] = wrap(std::llround(k[a] * tuning::kpoint_parts), std::llround(tuning::kpoint_parts));
      backward[a] = wrap(-forward[a], std::llround(tuning::kpoint_parts));
    }
    return std::min(forward, backward);
  };
  std::vector<WeightedKPoint> kept;
  std::map<Cells, std::size_t> places;
  for (const auto& [k, weight] : points) {
    Cells least = label_of(point_of(k));
    for (const Operation& operation : operations_)
      least = std::min(least, label_of(operation.rotation.transpose() * point_of(k)));
    if (places.try_emplace(least, kept.size()).second) kept.push_back({k, 0});
    kept[places[least]].weight += weight;
  }
  return kept;
}

// An operation need not take the grid into itself, so this works on the waves: the mode R^T m of a symmetric field is
// exp(2 pi i m . shift) times the mode m. An image that the grid lacks is left out of the mean.
Dense<double> Symmetry::mean_fields(Dense<double> fields, const FieldModes& modes) const {
  const auto& points = grid_.points;
  const Tensor to_indices = grid_.cell.vectors.transpose() / (2 * std::numbers::pi);
  const Point limits = Point(as_real(points[0]), as_real(points[1]), as_real(points[2])) / 2;
  for (Index s = 0; s < fields.cols() && !operations_.empty(); ++s) {
    const FieldModes::Spectrum spectrum = modes.forward(fields.col(s), points);
    FieldModes::Spectrum mean = spectrum;
    const auto average = [&](Index mode) {
      const Point m = (to_indices * modes.wave_vector(mode)).array().round();
      if ((m.array().abs() >= limits.array()).any()) return;
      double count = 1;
      for (const Operation& operation : operations_) {
        const Point image = operation.rotation.transpose() * m;
        if ((image.array().abs() >= limits.array()).any()) continue;
        const Eigen::Vector3<Index> stored = ((image[2] < 0 ? -1 : 1) * image).cast<Index>();
        const Complex value =
            spectrum[(wrap(stored[0], points[0]) * points[1] + wrap(stored[1], points[1])) * (points[2] / 2 + 1) +
                     stored[2]];
        mean[mode] +=
            (image[2] < 0 ? std::conj(value) : value) * std::polar(1.0, -2 * std::numbers::pi * m.dot(operation.shift));
        ++count;
      }
      mean[mode] /= count;
    };
    constexpr Index modes_for_a_task = 256;
    parallel_for(modes.size(), average, modes_for_a_task);
    fields.col(s) = modes.backward(std::move(mean), points);
  }
  return fields;
}

Forces Symmetry::mean_forces(const Forces& forces) const {
  Forces sum = forces;
  for (const Operation& operation : operations_) {
    const Tensor turn = in_space(operation);
    for (Index k = 0; k < forces.cols(); ++k) sum.col(operation.images[k]) += turn * forces.col(k);
  }
  return sum / as_real(operations_.size() + 1);
}

Tensor Symmetry::mean_tensor(const Tensor& tensor) const {
  Tensor sum = tensor;
  for (const Operation& operation : operations_) sum += in_space(operation) * tensor * in_space(operation).transpose();
  return sum / as_real(operations_.size() + 1);
}

}  // namespace rholet::detail::dft
