! The calls of ELSI that have an effect.
module rholet_elsi_served
  use rholet_elsi_handle
  implicit none
  private :: require_entries, solve

  ! PEXSI's hosts converge their own loops this far. Its temperature is ELSI's default, and NTPoly's tolerance ours.
  real(c_double), parameter, private :: PEXSI_TOLERANCE = 1d-8, PEXSI_TEMPERATURE = 2d-3, NTPOLY_TOLERANCE = 1d-6

contains

  subroutine elsi_init(eh, solver, parallel_mode, matrix_format, n_basis, n_electron, n_state)
    type(elsi_handle), intent(out) :: eh
    integer(c_int), intent(in) :: solver, parallel_mode, matrix_format, n_basis, n_state
    real(c_double), intent(in) :: n_electron
    if (solver /= PEXSI_SOLVER .and. solver /= NTPOLY_SOLVER) &
      call halt('elsi_init', 'only the solvers PEXSI (3) and NTPoly (6) are served')
    if (parallel_mode /= 1) call halt('elsi_init', 'only the parallel mode 1, over MPI, is served')
    eh%solver = solver
    eh%settings%matrix_format = matrix_format
    eh%settings%n_basis = n_basis
    eh%settings%electrons = n_electron
    eh%settings%temperature = merge(PEXSI_TEMPERATURE, 0d0, solver == PEXSI_SOLVER)
    eh%settings%tolerance = merge(PEXSI_TOLERANCE, NTPOLY_TOLERANCE, solver == PEXSI_SOLVER)
  end subroutine

  ! Each solve compares S and the pattern with the last ones, so a new geometry needs no notice.
  subroutine elsi_reinit(eh)
    type(elsi_handle), intent(inout) :: eh
    if (eh%solver < 0) call halt('elsi_reinit', 'elsi_init has not been called')
  end subroutine

  subroutine elsi_finalize(eh)
    type(elsi_handle), intent(inout) :: eh
    call c_release(eh%session)
    eh = elsi_handle(elsi_settings())
  end subroutine

  ! The release of ELSI whose interface this is.
  subroutine elsi_get_version(major, minor, patch)
    integer(c_int), intent(out) :: major, minor, patch
    major = 2
    minor = 9
    patch = 1
  end subroutine

  ! Hosts compare it only to tell older interfaces from newer ones.
  subroutine elsi_get_datestamp(datestamp)
    integer(c_int), intent(out) :: datestamp
    datestamp = 20220101
  end subroutine

  subroutine elsi_set_mpi(eh, comm)
    type(elsi_handle), intent(inout) :: eh
    integer(c_int), intent(in) :: comm
    eh%settings%has_group = 1
    eh%settings%group = comm
  end subroutine

  subroutine elsi_set_mpi_global(eh, comm_all)
    type(elsi_handle), intent(inout) :: eh
    integer(c_int), intent(in) :: comm_all
    eh%settings%has_world = 1
    eh%settings%world = comm_all
  end subroutine

  subroutine elsi_set_csc(eh, nnz_g, nnz_l, n_lcol, row_ind, col_ptr)
    type(elsi_handle), intent(inout) :: eh
    integer(c_int), intent(in) :: nnz_g, nnz_l, n_lcol, row_ind(:), col_ptr(:)
    if (n_lcol < 0 .or. size(col_ptr) <= n_lcol .or. size(row_ind) < nnz_l) &
      call halt('elsi_set_csc', 'the arrays are shorter than the counts say')
    if (col_ptr(n_lcol + 1) /= nnz_l + 1) call halt('elsi_set_csc', 'the last column start must be nnz_l + 1')
    eh%settings%n_columns = n_lcol
    eh%row_indices = row_ind(:nnz_l)
    eh%column_starts = col_ptr(:n_lcol + 1)
  end subroutine

  subroutine elsi_set_csc_blk(eh, blk)
    type(elsi_handle), intent(inout) :: eh
    integer(c_int), intent(in) :: blk
    eh%settings%block = blk
  end subroutine

  subroutine elsi_set_unit_ovlp(eh, unit_ovlp)
    type(elsi_handle), intent(inout) :: eh
    integer(c_int), intent(in) :: unit_ovlp
    eh%settings%unit_overlap = unit_ovlp
  end subroutine

  subroutine elsi_set_spin(eh, n_spin, i_spin)
    type(elsi_handle), intent(inout) :: eh
    integer(c_int), intent(in) :: n_spin, i_spin
    eh%settings%n_spin = n_spin
    eh%settings%i_spin = i_spin
  end subroutine

  subroutine elsi_set_kpoint(eh, n_kpt, i_kpt, i_wt)
    type(elsi_handle), intent(inout) :: eh
    integer(c_int), intent(in) :: n_kpt, i_kpt
    real(c_double), intent(in) :: i_wt
    eh%settings%n_kpoint = n_kpt
    eh%settings%i_kpoint = i_kpt
    eh%settings%kpoint_weight = i_wt
  end subroutine

  subroutine elsi_set_pexsi_temp(eh, temp)
    type(elsi_handle), intent(inout) :: eh
    real(c_double), intent(in) :: temp
    if (eh%solver == PEXSI_SOLVER) eh%settings%temperature = temp
  end subroutine

  subroutine elsi_set_ntpoly_tol(eh, tol)
    type(elsi_handle), intent(inout) :: eh
    real(c_double), intent(in) :: tol
    if (eh%solver == NTPOLY_SOLVER) eh%settings%tolerance = tol
  end subroutine

  subroutine elsi_get_mu(eh, mu)
    type(elsi_handle), intent(inout) :: eh
    real(c_double), intent(out) :: mu
    mu = eh%mu
  end subroutine

  subroutine elsi_get_entropy(eh, entropy)
    type(elsi_handle), intent(inout) :: eh
    real(c_double), intent(out) :: entropy
    entropy = eh%entropy
  end subroutine

  subroutine elsi_dm_real_sparse(eh, ham, ovlp, dm, ebs)
    type(elsi_handle), intent(inout) :: eh
    real(c_double), intent(in) :: ham(:), ovlp(:)
    real(c_double), intent(inout) :: dm(:)
    real(c_double), intent(out) :: ebs
    call require_entries(eh, 'elsi_dm_real_sparse', min(size(ham), size(dm)), size(ovlp))
    call solve(eh, 0, ham, ovlp, dm, ebs)
  end subroutine

  subroutine elsi_get_edm_real_sparse(eh, edm)
    type(elsi_handle), intent(inout) :: eh
    real(c_double), intent(out) :: edm(:)
    call require_entries(eh, 'elsi_get_edm_real_sparse', size(edm), size(edm))
    call c_energy_matrix(eh%session, 0, edm)
  end subroutine

  subroutine elsi_dm_complex_sparse(eh, ham, ovlp, dm, ebs)
    type(elsi_handle), intent(inout) :: eh
    complex(c_double), intent(in) :: ham(:), ovlp(:)
    complex(c_double), intent(inout) :: dm(:)
    real(c_double), intent(out) :: ebs
    call require_entries(eh, 'elsi_dm_complex_sparse', min(size(ham), size(dm)), size(ovlp))
    call solve(eh, 1, ham, ovlp, dm, ebs)
  end subroutine

  subroutine elsi_get_edm_complex_sparse(eh, edm)
    type(elsi_handle), intent(inout) :: eh
    complex(c_double), intent(out) :: edm(:)
    call require_entries(eh, 'elsi_get_edm_complex_sparse', size(edm), size(edm))
    call c_energy_matrix(eh%session, 1, edm)
  end subroutine

  subroutine require_entries(eh, routine, count, overlap_count)
    type(elsi_handle), intent(in) :: eh
    character(*), intent(in) :: routine
    integer, intent(in) :: count, overlap_count
    if (eh%solver < 0 .or. eh%settings%has_group == 0 .or. .not. allocated(eh%row_indices)) &
      call halt(routine, 'elsi_init, elsi_set_mpi and elsi_set_csc must come first')
    if (min(count, merge(count, overlap_count, eh%settings%unit_overlap /= 0)) < size(eh%row_indices)) &
      call halt(routine, 'an array has fewer entries than elsi_set_csc was told of')
  end subroutine

  subroutine solve(eh, is_complex, h, s, p, band_energy)
    type(elsi_handle), intent(inout) :: eh
    integer(c_int), intent(in) :: is_complex
    type(*) :: h(*), s(*), p(*)
    real(c_double), intent(out) :: band_energy
    real(c_double) :: figures(3)
    call c_solve(eh%session, eh%settings, eh%row_indices, eh%column_starts, is_complex, h, s, p, figures)
    band_energy = figures(1)
    eh%mu = figures(2)
    eh%entropy = figures(3)
  end subroutine

end module
