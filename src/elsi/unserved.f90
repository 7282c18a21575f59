! The calls of ELSI that stop the program, and the bodies of the hints, which do nothing.
module rholet_elsi_unserved
  use rholet_elsi_handle
  implicit none

  character(*), parameter, private :: DENSE = 'dense matrices are not served; ask the host for its sparse interface', &
                                      EIGENVALUES = 'eigenvalues and eigenvectors are not served', &
                                      FILES = 'matrix files are not served'

contains

  subroutine elsi_dm_real(eh, ham, ovlp, dm, ebs)
    type(elsi_handle) :: eh
    real(c_double) :: ham(:, :), ovlp(:, :), dm(:, :)
    real(c_double) :: ebs
    call halt('elsi_dm_real', DENSE)
  end subroutine

  subroutine elsi_get_edm_real(eh, edm)
    type(elsi_handle) :: eh
    real(c_double) :: edm(:, :)
    call halt('elsi_get_edm_real', DENSE)
  end subroutine

  subroutine elsi_ev_real(eh, ham, ovlp, eval, evec)
    type(elsi_handle) :: eh
    real(c_double) :: ham(:, :), ovlp(:, :), evec(:, :)
    real(c_double) :: eval(:)
    call halt('elsi_ev_real', EIGENVALUES)
  end subroutine

  subroutine elsi_write_mat_real(eh, f_name, mat)
    type(elsi_rw_handle) :: eh
    character(*) :: f_name
    real(c_double) :: mat(:, :)
    call halt('elsi_write_mat_real', FILES)
  end subroutine

  subroutine elsi_write_mat_real_sparse(eh, f_name, row_ind, col_ptr, mat)
    type(elsi_rw_handle) :: eh
    character(*) :: f_name
    integer(c_int) :: row_ind(:), col_ptr(:)
    real(c_double) :: mat(:)
    call halt('elsi_write_mat_real_sparse', FILES)
  end subroutine

  subroutine elsi_dm_complex(eh, ham, ovlp, dm, ebs)
    type(elsi_handle) :: eh
    complex(c_double) :: ham(:, :), ovlp(:, :), dm(:, :)
    real(c_double) :: ebs
    call halt('elsi_dm_complex', DENSE)
  end subroutine

  subroutine elsi_get_edm_complex(eh, edm)
    type(elsi_handle) :: eh
    complex(c_double) :: edm(:, :)
    call halt('elsi_get_edm_complex', DENSE)
  end subroutine

  subroutine elsi_ev_complex(eh, ham, ovlp, eval, evec)
    type(elsi_handle) :: eh
    complex(c_double) :: ham(:, :), ovlp(:, :), evec(:, :)
    real(c_double) :: eval(:)
    call halt('elsi_ev_complex', EIGENVALUES)
  end subroutine

  subroutine elsi_write_mat_complex(eh, f_name, mat)
    type(elsi_rw_handle) :: eh
    character(*) :: f_name
    complex(c_double) :: mat(:, :)
    call halt('elsi_write_mat_complex', FILES)
  end subroutine

  subroutine elsi_write_mat_complex_sparse(eh, f_name, row_ind, col_ptr, mat)
    type(elsi_rw_handle) :: eh
    character(*) :: f_name
    integer(c_int) :: row_ind(:), col_ptr(:)
    complex(c_double) :: mat(:)
    call halt('elsi_write_mat_complex_sparse', FILES)
  end subroutine

  subroutine elsi_get_eval(eh, eval)
    type(elsi_handle) :: eh
    real(c_double) :: eval(:)
    call halt('elsi_get_eval', EIGENVALUES)
  end subroutine

  subroutine elsi_get_occ(eh, occ)
    type(elsi_handle) :: eh
    real(c_double) :: occ(:)
    call halt('elsi_get_occ', EIGENVALUES)
  end subroutine

  subroutine elsi_init_rw(eh, task, parallel_mode, n_basis, n_electron)
    type(elsi_rw_handle) :: eh
    integer(c_int) :: task, parallel_mode, n_basis
    real(c_double) :: n_electron
    call halt('elsi_init_rw', FILES)
  end subroutine

  subroutine ignore_integers(eh, first, second, third)
    class(*) :: eh
    integer(c_int), intent(in) :: first
    integer(c_int), intent(in), optional :: second, third
  end subroutine

  subroutine ignore_real(eh, hint)
    class(*) :: eh
    real(c_double), intent(in) :: hint
  end subroutine

  subroutine elsi_finalize_rw(eh)
    type(elsi_rw_handle) :: eh
  end subroutine

end module
