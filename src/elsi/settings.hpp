#pragma once

namespace rholet::detail {

/// What a host has told its handle. Mirrors elsi_settings in handle.f90; its numbers count from 1.
struct ElsiSettings {
  int matrix_format, n_basis, block, n_columns, unit_overlap;
  int has_group, group, has_world, world;  // Fortran's communicators
  int n_spin, i_spin, n_kpoint, i_kpoint;
  double kpoint_weight, electrons, temperature, tolerance;
};

}  // namespace rholet::detail
