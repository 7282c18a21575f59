! The prototypes of rholet.h, for the module rholet to build on.
module rholet_c_interface
  use, intrinsic :: iso_c_binding
  implicit none

  interface
    type(c_ptr) function c_version() bind(c, name='rholet_version')
      import
    end function
    type(c_ptr) function c_last_error() bind(c, name='rholet_last_error')
      import
    end function
    integer(c_size_t) function c_length(text) bind(c, name='strlen')
      import
      type(c_ptr), value :: text
    end function
    integer(c_int) function c_refuse(message) bind(c, name='rholet_report_input_error')
      import
      character(kind=c_char) :: message(*)
    end function
    integer(c_int) function c_from_csr(n, starts, columns, values, layout, problem) &
      bind(c, name='rholet_problem_from_csr')
      import
      integer(c_int64_t), value :: n
      integer(c_int32_t) :: starts(*), columns(*)
      type(c_ptr), value :: values
      integer(c_int), value :: layout
      type(c_ptr) :: problem
    end function
    integer(c_int) function c_set_overlap(problem, starts, columns, values, layout) &
      bind(c, name='rholet_problem_set_overlap')
      import
      type(c_ptr), value :: problem, values
      integer(c_int32_t) :: starts(*), columns(*)
      integer(c_int), value :: layout
    end function
    integer(c_int) function c_from_grid(axes, points, lengths, potential, kinetic, order, periodic, problem) &
      bind(c, name='rholet_problem_from_grid')
      import
      integer(c_int), value :: axes, order, periodic
      integer(c_int64_t) :: points(*)
      real(c_double) :: lengths(*)
      type(c_ptr), value :: potential
      real(c_double), value :: kinetic
      type(c_ptr) :: problem
    end function
    integer(c_int) function c_create(options) bind(c, name='rholet_options_create')
      import
      type(c_ptr) :: options
    end function
    integer(c_int) function c_set_number(options, name, number) bind(c, name='rholet_options_set_number')
      import
      type(c_ptr), value :: options
      character(kind=c_char) :: name(*)
      real(c_double), value :: number
    end function
    integer(c_int) function c_set_text(options, name, text) bind(c, name='rholet_options_set_text')
      import
      type(c_ptr), value :: options
      character(kind=c_char) :: name(*), text(*)
    end function
    integer(c_int) function c_set_progress(options, callback, data) bind(c, name='rholet_options_set_progress')
      import
      type(c_ptr), value :: options, data
      type(c_funptr), value :: callback
    end function
    integer(c_int) function c_set_warm_start(options, earlier) bind(c, name='rholet_options_set_warm_start')
      import
      type(c_ptr), value :: options, earlier
    end function
    integer(c_int) function c_compute(problem, options, found) bind(c, name='rholet_compute_density')
      import
      type(c_ptr), value :: problem, options
      type(c_ptr) :: found
    end function
    integer(c_int) function c_channels(count, problems, weights, options, found) &
      bind(c, name='rholet_compute_channels')
      import
      integer(c_int), value :: count
      type(c_ptr) :: problems(*), found
      real(c_double), optional :: weights(*)
      type(c_ptr), value :: options
    end function
    integer(c_int) function c_channel(found, channel, part) bind(c, name='rholet_result_channel')
      import
      type(c_ptr), value :: found
      integer(c_int), value :: channel
      type(c_ptr) :: part
    end function
    integer(c_int) function c_find_energy_matrix(found) bind(c, name='rholet_result_find_energy_matrix')
      import
      type(c_ptr), value :: found
    end function
    integer(c_int) function c_number(found, name, number) bind(c, name='rholet_result_number')
      import
      type(c_ptr), value :: found
      character(kind=c_char) :: name(*)
      real(c_double) :: number
    end function
    integer(c_int) function c_density(found, count, density) bind(c, name='rholet_result_density')
      import
      type(c_ptr), value :: found, density
      integer(c_int64_t), value :: count
    end function
    integer(c_int) function c_frontier_orbital(found, level, count, orbital) &
      bind(c, name='rholet_result_frontier_orbital')
      import
      type(c_ptr), value :: found, orbital
      integer(c_int), value :: level
      integer(c_int64_t), value :: count
    end function
    integer(c_int) function c_on_pattern(found, matrix, starts, columns, layout, values) &
      bind(c, name='rholet_result_on_pattern')
      import
      type(c_ptr), value :: found, values
      integer(c_int), value :: matrix, layout
      integer(c_int32_t) :: starts(*), columns(*)
    end function
    integer(c_int) function c_entries(found, matrix, entries) bind(c, name='rholet_result_csr_entries')
      import
      type(c_ptr), value :: found
      integer(c_int), value :: matrix
      integer(c_int64_t) :: entries
    end function
    integer(c_int) function c_csr(found, matrix, layout, capacity, starts, columns, values) &
      bind(c, name='rholet_result_csr')
      import
      type(c_ptr), value :: found, values
      integer(c_int), value :: matrix, layout
      integer(c_int64_t), value :: capacity
      integer(c_int32_t) :: starts(*), columns(*)
    end function
    integer(c_int) function c_apply(found, matrix, count, vectors, products) bind(c, name='rholet_result_apply')
      import
      type(c_ptr), value :: found, vectors, products
      integer(c_int), value :: matrix
      integer(c_int64_t), value :: count
    end function
    subroutine c_free_problem(handle) bind(c, name='rholet_problem_free')
      import
      type(c_ptr), value :: handle
    end subroutine
    subroutine c_free_options(handle) bind(c, name='rholet_options_free')
      import
      type(c_ptr), value :: handle
    end subroutine
    subroutine c_free_result(handle) bind(c, name='rholet_result_free')
      import
      type(c_ptr), value :: handle
    end subroutine
  end interface

end module
