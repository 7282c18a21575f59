// The atoms' beta functions or orbitals in the waves of one k-point. They would be most of the memory, so each product
// makes them afresh, a few waves at a time, from one shape for each element and the atoms' phases.
#pragma once

#include "dft/atoms/atoms_on_grid.hpp"
#include "dft/waves/wave_basis.hpp"

namespace rholet::detail::dft {

/// By atomic number.
using FormFactorTable = std::map<int, FormFactors>;

class AtomicWaves {
 public:
  using Kind = std::vector<Multiplet> FormFactors::*;

  /// The basis and the table must outlive this.
  AtomicWaves(const WaveBasis& basis, const AtomsOnGrid& atoms, const FormFactorTable& table, Kind kind);

  [[nodiscard]] Index count() const { return weights_.size(); }
  /// Of each function, from its multiplet.
  [[nodiscard]] const RealVector& weights() const { return weights_; }
  [[nodiscard]] WaveBlock all() const;
  /// beta^H states
  [[nodiscard]] Overlaps overlaps(const WaveBlock& states) const;
  /// out += beta factors
  void add_product(const WaveBlock& out, const Overlaps& factors) const;

  /// For the energy sum f w |beta^H psi|^2, given factors = f w beta^H states: adds its forces, and its derivative by
  /// the strain if there is a place for that.
  void add_derivatives(const WaveBlock& states, const Overlaps& factors, Forces& forces, Tensor* strain) const;

 private:
  struct Shapes {
    const std::vector<Multiplet>* multiplets;
    WaveBlock values;  // real, and each twice; they lack the factor -i of an odd l
    std::vector<char> is_odd;
  };
  struct Site {
    int number;
    Index first;                             // of its functions
    std::array<Eigen::VectorXcd, 3> phases;  // by the index along each axis, from its least
  };

  [[nodiscard]] Shapes shapes_of(const std::vector<Multiplet>& multiplets) const;
  [[nodiscard]] double norm_of(Index wave) const;
  /// The atom's exp(-i (G + k) . position) for the waves from `first` on, and that times -i.
  template <class Real>
  void set_phases(const Site& site, Index first, Dense<std::complex<Real>>& phases) const;
  /// The waves from `first` on, as many as `piece` has.
  void fill(Index first, const WaveBlock& piece) const;
  /// Calls work(first wave, the functions on some waves from there on, group).
  void for_each_filled_piece(const std::function<void(Index, const WaveBlock&, Index)>& work) const;
  /// From the sum over an element's atoms of Re(conj(phase) Y), for each wave and function.
  [[nodiscard]] Tensor strain_of(const Shapes& shapes, const Dense<double>& sums) const;

  const WaveBasis& basis_;
  std::map<int, Shapes> shapes_;
  std::vector<Site> sites_;
  RealVector weights_;
};

}  // namespace rholet::detail::dft
