! A stand-in for ELSI's module, which serves its density-matrix calls. docs/embedding.md says how.
module elsi
  use rholet_elsi_served
  use rholet_elsi_served, only: elsi_set_mu_spin_degen => elsi_set_spin_degeneracy, elsi_set_spin_degeneracy, &
    elsi_get_n_sing => elsi_get_n_illcond, elsi_get_n_illcond
  ! The bracket around mu has closed on it.
  use rholet_elsi_served, only: elsi_get_pexsi_mu_min => elsi_get_mu, elsi_get_pexsi_mu_max => elsi_get_mu, elsi_get_mu
  use rholet_elsi_unserved, only: elsi_rw_handle, elsi_set_occ_non_aufbau, elsi_get_pexsi_enabled, &
    elsi_get_sips_enabled => is_absent, elsi_get_eigenexa_enabled => is_absent, elsi_get_magma_enabled => is_absent
  ! These are hints to other solvers, and are ignored.
  use rholet_elsi_unserved, only: &
    elsi_set_output => ignore_integers, elsi_set_output_log => ignore_integers, &
    elsi_set_save_ovlp => ignore_integers, elsi_set_sparsity_mask => ignore_integers, &
    elsi_set_illcond_check => ignore_integers, elsi_set_sing_check => ignore_integers, &
    elsi_set_dimensionality => ignore_integers, elsi_set_elpa_solver => ignore_integers, &
    elsi_set_elpa_n_single => ignore_integers, elsi_set_elpa_gpu => ignore_integers, &
    elsi_set_elpa_gpu_kernels => ignore_integers, elsi_set_elpa_autotune => ignore_integers, &
    elsi_set_omm_flavor => ignore_integers, elsi_set_omm_n_elpa => ignore_integers, &
    elsi_set_pexsi_method => ignore_integers, elsi_set_pexsi_n_mu => ignore_integers, &
    elsi_set_pexsi_n_pole => ignore_integers, elsi_set_pexsi_np_per_pole => ignore_integers, &
    elsi_set_pexsi_np_symbo => ignore_integers, elsi_set_eigenexa_method => ignore_integers, &
    elsi_set_sips_n_elpa => ignore_integers, elsi_set_sips_n_slice => ignore_integers, &
    elsi_set_ntpoly_method => ignore_integers, elsi_set_ntpoly_isr => ignore_integers, &
    elsi_set_ntpoly_max_iter => ignore_integers, elsi_set_magma_solver => ignore_integers, &
    elsi_set_n_frozen => ignore_integers, elsi_set_frozen_method => ignore_integers, &
    elsi_set_output_unit => ignore_integers, elsi_set_write_unit => ignore_integers, &
    elsi_set_pexsi_ordering => ignore_integers, elsi_set_build_dm_method => ignore_integers, &
    elsi_set_rw_mpi => ignore_integers, elsi_set_rw_blacs => ignore_integers
  use rholet_elsi_unserved, only: &
    elsi_set_illcond_tol => ignore_real, elsi_set_sing_tol => ignore_real, elsi_set_energy_gap => ignore_real, &
    elsi_set_spectrum_width => ignore_real, elsi_set_omm_tol => ignore_real, elsi_set_pexsi_gap => ignore_real, &
    elsi_set_pexsi_delta_e => ignore_real, elsi_set_pexsi_mu_min => ignore_real, &
    elsi_set_pexsi_mu_max => ignore_real, elsi_set_pexsi_inertia_tol => ignore_real, &
    elsi_set_sips_inertia_tol => ignore_real, elsi_set_sips_ev_min => ignore_real, &
    elsi_set_sips_ev_max => ignore_real, elsi_set_ntpoly_filter => ignore_real, elsi_set_mu_tol => ignore_real, &
    elsi_set_rw_zero_def => ignore_real
  use rholet_elsi_unserved, only: &
    elsi_set_sips_interval => ignore_anything, elsi_set_frozen_idx => ignore_anything, &
    elsi_set_uuid => ignore_anything, elsi_set_rw_csc => ignore_anything, elsi_set_rw_header => ignore_anything, &
    elsi_finalize_rw => ignore_anything
  ! These stop the program.
  use rholet_elsi_unserved, only: &
    elsi_ev_real => no_eigenpairs, elsi_ev_complex => no_eigenpairs, elsi_ev_real_sparse => no_eigenpairs, &
    elsi_ev_complex_sparse => no_eigenpairs, elsi_bse_real => no_eigenpairs, elsi_bse_complex => no_eigenpairs, &
    elsi_get_evec_real => no_eigenpairs, elsi_get_evec_complex => no_eigenpairs, &
    elsi_orthonormalize_ev_real => no_eigenpairs, elsi_orthonormalize_ev_complex => no_eigenpairs, &
    elsi_orthonormalize_ev_real_sparse => no_eigenpairs, elsi_orthonormalize_ev_complex_sparse => no_eigenpairs, &
    elsi_compute_dm_real => no_eigenpairs, elsi_compute_dm_complex => no_eigenpairs, &
    elsi_compute_edm_real => no_eigenpairs, elsi_compute_edm_complex => no_eigenpairs, &
    elsi_get_eval => no_eigenpairs, elsi_get_occ => no_eigenpairs, elsi_get_ovlp_ev_min => no_eigenpairs, &
    elsi_get_ovlp_ev_max => no_eigenpairs
  use rholet_elsi_unserved, only: &
    elsi_extrapolate_dm_real => no_utilities, elsi_extrapolate_dm_complex => no_utilities, &
    elsi_extrapolate_dm_real_sparse => no_utilities, elsi_extrapolate_dm_complex_sparse => no_utilities, &
    elsi_extrapolate_dm_restart_real => no_utilities, elsi_extrapolate_dm_restart_complex => no_utilities, &
    elsi_inverse_cholesky_real => no_utilities, elsi_inverse_cholesky_complex => no_utilities, &
    elsi_suggest_blacs_distribution => no_utilities
  use rholet_elsi_unserved, only: &
    elsi_read_mat_real => no_files, elsi_read_mat_complex => no_files, elsi_read_mat_real_sparse => no_files, &
    elsi_read_mat_complex_sparse => no_files, elsi_write_mat_real => no_files, elsi_write_mat_complex => no_files, &
    elsi_write_mat_real_sparse => no_files, elsi_write_mat_complex_sparse => no_files, elsi_init_rw => no_files, &
    elsi_get_rw_header => no_files, elsi_read_mat_dim => no_files, elsi_read_mat_dim_sparse => no_files, &
    elsi_set_input_file => no_files
  implicit none
end module
