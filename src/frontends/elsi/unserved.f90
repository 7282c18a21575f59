! The calls of ELSI that stop the program, and the bodies of the hints, which do nothing.
module rholet_elsi_unserved
  use, intrinsic :: iso_c_binding
  use rholet_elsi_served, only: elsi_handle
  implicit none

  type :: elsi_rw_handle
  end type

  interface
    ! ELSI's calls have no status, so an error ends the program.
    subroutine halt(message) bind(c, name='rholet_elsi_stop')
      import
      character(kind=c_char), intent(in) :: message(*)
    end subroutine
  end interface

contains

  subroutine no_eigenpairs(a, b, c, d, e)
    type(*), dimension(..), optional :: a, b, c, d, e
    call halt('eigenvalues and eigenvectors are not served; '// &
      'choose the solver NTPoly or PEXSI in the host'//c_null_char)
  end subroutine

  subroutine no_utilities(a, b, c, d, e)
    type(*), dimension(..), optional :: a, b, c, d, e
    call halt('the extrapolation of P, the inverse Cholesky factor and advice on grids are not served'//c_null_char)
  end subroutine

  subroutine no_files(a, b, c, d, e, f, g)
    type(*), dimension(..), optional :: a, b, c, d, e, f, g
    call halt("ELSI's matrix files and input files are not served"//c_null_char)
  end subroutine

  subroutine elsi_set_occ_non_aufbau(eh, occ_non_aufbau)
    type(elsi_handle), intent(in) :: eh
    logical, intent(in) :: occ_non_aufbau
    if (occ_non_aufbau) call halt('elsi_set_occ_non_aufbau: only the lowest states can be filled'//c_null_char)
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

  subroutine ignore_anything(a, b, c, d)
    type(*), dimension(..), optional :: a, b, c, d
  end subroutine

  subroutine elsi_get_pexsi_enabled(enabled)
    integer(c_int), intent(out) :: enabled
    enabled = 1
  end subroutine

  subroutine is_absent(enabled)
    integer(c_int), intent(out) :: enabled
    enabled = 0
  end subroutine

end module
