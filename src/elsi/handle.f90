! The handles of the module elsi, and the way into the C++ behind it.
module rholet_elsi_handle
  use, intrinsic :: iso_c_binding
  implicit none

  integer, parameter :: PEXSI_SOLVER = 3, NTPOLY_SOLVER = 6

  ! Mirrors ElsiSettings in settings.hpp.
  type, bind(c) :: elsi_settings
    integer(c_int) :: matrix_format = 0, n_basis = 0, block = 0, n_columns = -1, unit_overlap = 0
    integer(c_int) :: has_group = 0, group = 0, has_world = 0, world = 0
    integer(c_int) :: n_spin = 1, i_spin = 1, n_kpoint = 1, i_kpoint = 1
    real(c_double) :: kpoint_weight = 1, electrons = 0, temperature = 0, tolerance = 0
  end type

  type :: elsi_handle
    type(elsi_settings) :: settings
    integer :: solver = -1
    integer(c_int), allocatable :: row_indices(:), column_starts(:)
    real(c_double) :: mu = 0, entropy = 0
    type(c_ptr) :: session = c_null_ptr
  end type

  type :: elsi_rw_handle
  end type

  interface
    ! `figures` are the band energy, mu and T S.
    subroutine c_solve(session, settings, row_indices, column_starts, is_complex, h, s, p, figures) &
      bind(c, name='rholet_elsi_solve')
      import
      type(c_ptr) :: session
      type(elsi_settings), intent(in) :: settings
      integer(c_int), intent(in) :: row_indices(*), column_starts(*)
      integer(c_int), value :: is_complex
      type(*) :: h(*), s(*), p(*)
      real(c_double), intent(out) :: figures(3)
    end subroutine
    subroutine c_energy_matrix(session, is_complex, w) bind(c, name='rholet_elsi_energy_matrix')
      import
      type(c_ptr), value :: session
      integer(c_int), value :: is_complex
      type(*) :: w(*)
    end subroutine
    subroutine c_release(session) bind(c, name='rholet_elsi_release')
      import
      type(c_ptr), value :: session
    end subroutine
    subroutine c_stop(message) bind(c, name='rholet_elsi_stop')
      import
      character(kind=c_char), intent(in) :: message(*)
    end subroutine
  end interface

contains

  ! ELSI's calls have no status, so an error ends the program.
  subroutine halt(routine, message)
    character(*), intent(in) :: routine, message
    call c_stop(routine//': '//message//c_null_char)
  end subroutine

end module
