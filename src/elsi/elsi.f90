! A stand-in for ELSI's module, which serves its sparse density-matrix calls. docs/elsi.md says how.
module elsi
  use rholet_elsi_handle, only: elsi_handle, elsi_rw_handle
  use rholet_elsi_served, only: &
    elsi_init, elsi_reinit, elsi_finalize, elsi_get_version, elsi_get_datestamp, elsi_set_mpi, elsi_set_mpi_global, &
    elsi_set_csc, elsi_set_csc_blk, elsi_set_unit_ovlp, elsi_set_spin, elsi_set_kpoint, elsi_set_pexsi_temp, &
    elsi_set_ntpoly_tol, elsi_get_mu, elsi_get_entropy, elsi_dm_real_sparse, elsi_dm_complex_sparse, &
    elsi_get_edm_real_sparse, elsi_get_edm_complex_sparse
  ! The bracket around mu has closed on it.
  use rholet_elsi_served, only: elsi_get_pexsi_mu_min => elsi_get_mu, elsi_get_pexsi_mu_max => elsi_get_mu

  ! These stop the program.
  use rholet_elsi_unserved, only: &
    elsi_dm_real, elsi_dm_complex, elsi_get_edm_real, elsi_get_edm_complex, elsi_ev_real, elsi_ev_complex, &
    elsi_get_eval, elsi_get_occ, elsi_init_rw, elsi_finalize_rw, elsi_write_mat_real, elsi_write_mat_complex, &
    elsi_write_mat_real_sparse, elsi_write_mat_complex_sparse

  ! These are hints to other solvers, and are ignored.
  use rholet_elsi_unserved, only: &
    elsi_set_output => ignore_integers, elsi_set_output_log => ignore_integers, &
    elsi_set_write_unit => ignore_integers, elsi_set_blacs => ignore_integers, &
    elsi_set_sparsity_mask => ignore_integers, elsi_set_sing_check => ignore_integers, &
    elsi_set_illcond_check => ignore_integers, elsi_set_mu_broaden_scheme => ignore_integers, &
    elsi_set_mu_mp_order => ignore_integers, elsi_set_elpa_solver => ignore_integers, &
    elsi_set_elpa_n_single => ignore_integers, elsi_set_elpa_autotune => ignore_integers, &
    elsi_set_elpa_gpu => ignore_integers, elsi_set_omm_flavor => ignore_integers, &
    elsi_set_omm_n_elpa => ignore_integers, elsi_set_pexsi_method => ignore_integers, &
    elsi_set_pexsi_n_mu => ignore_integers, elsi_set_pexsi_n_pole => ignore_integers, &
    elsi_set_pexsi_np_per_pole => ignore_integers, elsi_set_pexsi_np_symbo => ignore_integers, &
    elsi_set_pexsi_ordering => ignore_integers, elsi_set_ntpoly_method => ignore_integers, &
    elsi_set_ntpoly_isr => ignore_integers, elsi_set_ntpoly_max_iter => ignore_integers, &
    elsi_set_sips_n_slice => ignore_integers, elsi_set_sips_n_elpa => ignore_integers, &
    elsi_set_eigenexa_method => ignore_integers, elsi_set_magma_solver => ignore_integers, &
    elsi_set_rw_mpi => ignore_integers, elsi_set_rw_blacs => ignore_integers, elsi_set_rw_csc => ignore_integers
  use rholet_elsi_unserved, only: &
    elsi_set_zero_def => ignore_real, elsi_set_illcond_tol => ignore_real, &
    elsi_set_mu_broaden_width => ignore_real, elsi_set_omm_tol => ignore_real, &
    elsi_set_pexsi_mu_min => ignore_real, elsi_set_pexsi_mu_max => ignore_real, &
    elsi_set_pexsi_delta_e => ignore_real, elsi_set_pexsi_gap => ignore_real, &
    elsi_set_pexsi_inertia_tol => ignore_real, elsi_set_ntpoly_filter => ignore_real, &
    elsi_set_sips_ev_min => ignore_real, elsi_set_sips_ev_max => ignore_real, &
    elsi_set_rw_zero_def => ignore_real
  implicit none
end module
