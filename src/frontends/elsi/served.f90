! The calls of ELSI that have an effect. They are those of elsi.h, and their arrays may have any rank.
module rholet_elsi_served
  use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t, c_null_ptr, c_ptr
  implicit none
  private :: c_double, c_int, c_int64_t, c_null_ptr, c_ptr

  ! By value it is passed as its one pointer is.
  type, bind(c) :: elsi_handle
    type(c_ptr) :: state = c_null_ptr
  end type

  interface elsi_set_csc
    subroutine elsi_set_csc_i4(eh, nnz_g, nnz_l, n_lcol, row_ind, col_ptr) bind(c, name='c_elsi_set_csc')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: nnz_g, nnz_l, n_lcol
      integer(c_int), intent(in) :: row_ind(*), col_ptr(*)
    end subroutine
    subroutine elsi_set_csc_i8(eh, nnz_g, nnz_l, n_lcol, row_ind, col_ptr) bind(c, name='c_elsi_set_csc_i8')
      import
      type(elsi_handle), value :: eh
      integer(c_int64_t), value :: nnz_g, nnz_l
      integer(c_int), value :: n_lcol
      integer(c_int), intent(in) :: row_ind(*)
      integer(c_int64_t), intent(in) :: col_ptr(*)
    end subroutine
  end interface

  interface elsi_set_coo
    subroutine elsi_set_coo_i4(eh, nnz_g, nnz_l, row_ind, col_ind) bind(c, name='c_elsi_set_coo')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: nnz_g, nnz_l
      integer(c_int), intent(in) :: row_ind(*), col_ind(*)
    end subroutine
    subroutine elsi_set_coo_i8(eh, nnz_g, nnz_l, row_ind, col_ind) bind(c, name='c_elsi_set_coo_i8')
      import
      type(elsi_handle), value :: eh
      integer(c_int64_t), value :: nnz_g, nnz_l
      integer(c_int), intent(in) :: row_ind(*), col_ind(*)
    end subroutine
  end interface

  interface
    subroutine elsi_init(eh, solver, parallel_mode, matrix_format, n_basis, n_electron, n_state) &
      bind(c, name='c_elsi_init')
      import
      type(elsi_handle), intent(out) :: eh
      integer(c_int), value :: solver, parallel_mode, matrix_format, n_basis
      real(c_double), value :: n_electron
      integer(c_int), value :: n_state
    end subroutine
    subroutine elsi_reinit(eh) bind(c, name='c_elsi_reinit')
      import
      type(elsi_handle), value :: eh
    end subroutine
    subroutine elsi_set_mpi(eh, comm) bind(c, name='c_elsi_set_mpi')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: comm
    end subroutine
    subroutine elsi_set_mpi_global(eh, comm_all) bind(c, name='c_elsi_set_mpi_global')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: comm_all
    end subroutine
    subroutine elsi_set_spin(eh, n_spin, i_spin) bind(c, name='c_elsi_set_spin')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: n_spin, i_spin
    end subroutine
    subroutine elsi_set_kpoint(eh, n_kpt, i_kpt, i_wt) bind(c, name='c_elsi_set_kpoint')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: n_kpt, i_kpt
      real(c_double), value :: i_wt
    end subroutine
    subroutine elsi_set_blacs(eh, blacs_ctxt, block_size) bind(c, name='c_elsi_set_blacs')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: blacs_ctxt, block_size
    end subroutine
    subroutine elsi_set_csc_blk(eh, blk) bind(c, name='c_elsi_set_csc_blk')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: blk
    end subroutine
    subroutine elsi_set_unit_ovlp(eh, unit_ovlp) bind(c, name='c_elsi_set_unit_ovlp')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: unit_ovlp
    end subroutine
    subroutine elsi_set_zero_def(eh, zero_def) bind(c, name='c_elsi_set_zero_def')
      import
      type(elsi_handle), value :: eh
      real(c_double), value :: zero_def
    end subroutine
    subroutine elsi_set_spin_degeneracy(eh, spin_degeneracy) bind(c, name='c_elsi_set_spin_degeneracy')
      import
      type(elsi_handle), value :: eh
      real(c_double), value :: spin_degeneracy
    end subroutine
    subroutine elsi_set_pexsi_temp(eh, temp) bind(c, name='c_elsi_set_pexsi_temp')
      import
      type(elsi_handle), value :: eh
      real(c_double), value :: temp
    end subroutine
    subroutine elsi_set_ntpoly_tol(eh, tol) bind(c, name='c_elsi_set_ntpoly_tol')
      import
      type(elsi_handle), value :: eh
      real(c_double), value :: tol
    end subroutine
    subroutine elsi_set_mu_broaden_scheme(eh, broaden_scheme) bind(c, name='c_elsi_set_mu_broaden_scheme')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: broaden_scheme
    end subroutine
    subroutine elsi_set_mu_broaden_width(eh, broaden_width) bind(c, name='c_elsi_set_mu_broaden_width')
      import
      type(elsi_handle), value :: eh
      real(c_double), value :: broaden_width
    end subroutine
    subroutine elsi_set_mu_mp_order(eh, mp_order) bind(c, name='c_elsi_set_mu_mp_order')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: mp_order
    end subroutine
    subroutine elsi_dm_real(eh, ham, ovlp, dm, ebs) bind(c, name='c_elsi_dm_real')
      import
      type(elsi_handle), value :: eh
      real(c_double), intent(in) :: ham(*), ovlp(*)
      real(c_double), intent(out) :: dm(*), ebs
    end subroutine
    subroutine elsi_dm_real_sparse(eh, ham, ovlp, dm, ebs) bind(c, name='c_elsi_dm_real_sparse')
      import
      type(elsi_handle), value :: eh
      real(c_double), intent(in) :: ham(*), ovlp(*)
      real(c_double), intent(out) :: dm(*), ebs
    end subroutine
    subroutine elsi_dm_complex(eh, ham, ovlp, dm, ebs) bind(c, name='c_elsi_dm_complex')
      import
      type(elsi_handle), value :: eh
      complex(c_double), intent(in) :: ham(*), ovlp(*)
      complex(c_double), intent(out) :: dm(*)
      real(c_double), intent(out) :: ebs
    end subroutine
    subroutine elsi_dm_complex_sparse(eh, ham, ovlp, dm, ebs) bind(c, name='c_elsi_dm_complex_sparse')
      import
      type(elsi_handle), value :: eh
      complex(c_double), intent(in) :: ham(*), ovlp(*)
      complex(c_double), intent(out) :: dm(*)
      real(c_double), intent(out) :: ebs
    end subroutine
    subroutine elsi_get_edm_real(eh, edm) bind(c, name='c_elsi_get_edm_real')
      import
      type(elsi_handle), value :: eh
      real(c_double), intent(out) :: edm(*)
    end subroutine
    subroutine elsi_get_edm_real_sparse(eh, edm) bind(c, name='c_elsi_get_edm_real_sparse')
      import
      type(elsi_handle), value :: eh
      real(c_double), intent(out) :: edm(*)
    end subroutine
    subroutine elsi_get_edm_complex(eh, edm) bind(c, name='c_elsi_get_edm_complex')
      import
      type(elsi_handle), value :: eh
      complex(c_double), intent(out) :: edm(*)
    end subroutine
    subroutine elsi_get_edm_complex_sparse(eh, edm) bind(c, name='c_elsi_get_edm_complex_sparse')
      import
      type(elsi_handle), value :: eh
      complex(c_double), intent(out) :: edm(*)
    end subroutine
    subroutine elsi_get_version(major, minor, patch) bind(c, name='c_elsi_get_version')
      import
      integer(c_int), intent(out) :: major, minor, patch
    end subroutine
    subroutine elsi_get_datestamp(datestamp) bind(c, name='c_elsi_get_datestamp')
      import
      integer(c_int), intent(out) :: datestamp
    end subroutine
    subroutine elsi_get_initialized(eh, initialized) bind(c, name='c_elsi_get_initialized')
      import
      type(elsi_handle), value :: eh
      integer(c_int), intent(out) :: initialized
    end subroutine
    subroutine elsi_get_n_illcond(eh, n_illcond) bind(c, name='c_elsi_get_n_illcond')
      import
      type(elsi_handle), value :: eh
      integer(c_int), intent(out) :: n_illcond
    end subroutine
    subroutine elsi_get_mu(eh, mu) bind(c, name='c_elsi_get_mu')
      import
      type(elsi_handle), value :: eh
      real(c_double), intent(out) :: mu
    end subroutine
    subroutine elsi_get_entropy(eh, entropy) bind(c, name='c_elsi_get_entropy')
      import
      type(elsi_handle), value :: eh
      real(c_double), intent(out) :: entropy
    end subroutine
    subroutine elsi_compute_mu_and_occ(eh, n_electron, n_state, n_spin, n_kpt, k_wt, eval, occ, mu) &
      bind(c, name='c_elsi_compute_mu_and_occ')
      import
      type(elsi_handle), value :: eh
      real(c_double), value :: n_electron
      integer(c_int), value :: n_state, n_spin, n_kpt
      real(c_double), intent(in) :: k_wt(*), eval(*)
      real(c_double), intent(out) :: occ(*), mu
    end subroutine
    subroutine elsi_compute_entropy(eh, n_state, n_spin, n_kpt, k_wt, eval, occ, mu, ts) &
      bind(c, name='c_elsi_compute_entropy')
      import
      type(elsi_handle), value :: eh
      integer(c_int), value :: n_state, n_spin, n_kpt
      real(c_double), intent(in) :: k_wt(*), eval(*), occ(*)
      real(c_double), value :: mu
      real(c_double), intent(out) :: ts
    end subroutine
    subroutine rholet_elsi_release(eh) bind(c, name='c_elsi_finalize')
      import
      type(elsi_handle), value :: eh
    end subroutine
  end interface

contains

  subroutine elsi_finalize(eh)
    type(elsi_handle), intent(inout) :: eh
    call rholet_elsi_release(eh)
    eh = elsi_handle()
  end subroutine

end module
