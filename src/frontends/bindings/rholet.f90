! The Fortran interface of Rholet, over rholet.h. Sparse matrices are 1-based compressed rows of default integers.
! Every function returns a status; rholet_last_error() gives the cause of one that is not RHOLET_OK.
module rholet
  use, intrinsic :: iso_c_binding
  use rholet_c_interface
  implicit none
  private

  integer, parameter, public :: RHOLET_OK = 0, RHOLET_SYSTEM_ERROR = 1, RHOLET_INPUT_ERROR = 2, &
                                RHOLET_TOLERANCE_NOT_MET = 3, RHOLET_CANCELLED = 4
  integer, parameter, public :: RHOLET_DENSITY_MATRIX = 0, RHOLET_ENERGY_MATRIX = 1
  integer(c_int), parameter :: ONE_BASED = 1, IS_COMPLEX = 4, HAS_ONE_TRIANGLE = 8

  ! Handles. Give each to rholet_free() when it is no longer needed; filling one again frees what it held.
  type, public :: rholet_problem
    type(c_ptr), private :: handle = c_null_ptr
    integer, private :: size = 0
    logical, private :: complex_values = .false.
  end type
  type, public :: rholet_options
    type(c_ptr), private :: handle = c_null_ptr
  end type
  type, public :: rholet_result
    type(c_ptr), private :: handle = c_null_ptr
    integer, private :: size = 0
    logical, private :: complex_values = .false.
  end type

  public :: rholet_version, rholet_last_error, rholet_set_hamiltonian, rholet_set_overlap, rholet_set_grid, &
            rholet_set, rholet_set_progress, rholet_set_warm_start, rholet_compute_density, rholet_get, &
            rholet_get_density, rholet_get_on_pattern, rholet_get_csr, rholet_apply, rholet_free, rholet_progress, &
            rholet_compute_channels, rholet_get_channel, rholet_find_energy_matrix, rholet_get_frontier_orbital

  ! Called between steps with a null-terminated stage; return 0 to cancel.
  abstract interface
    integer(c_int) function rholet_progress(stage, fraction, data) bind(c)
      import
      character(kind=c_char), intent(in) :: stage(*)
      real(c_double), value :: fraction
      type(c_ptr), value :: data
    end function
  end interface

  ! (options, name, value): the names of rholet_options_set_number and rholet_options_set_text.
  interface rholet_set
    module procedure set_real, set_integer, set_logical, set_text
  end interface
  interface rholet_get_csr
    module procedure get_real_csr, get_complex_csr
  end interface
  interface rholet_free
    module procedure free_problem, free_options, free_result
  end interface

  ! (problem, starts, columns, values [, one_triangle]), with real or complex values. The arrays are copied.
  interface rholet_set_hamiltonian
    module procedure set_real_hamiltonian, set_complex_hamiltonian
  end interface
  interface rholet_set_overlap
    module procedure set_real_overlap, set_complex_overlap
  end interface
  ! (found, matrix, starts, columns, values): the entries on a pattern, such as that of H.
  interface rholet_get_frontier_orbital
    module procedure get_real_orbital, get_complex_orbital
  end interface
  interface rholet_get_on_pattern
    module procedure get_real_on_pattern, get_complex_on_pattern
  end interface
  ! (found, matrix, vectors, products): one vector to a column.
  interface rholet_apply
    module procedure apply_real, apply_complex
  end interface

contains

  function rholet_version() result(text)
    character(:), allocatable :: text
    text = from_c(c_version())
  end function

  function rholet_last_error() result(text)
    character(:), allocatable :: text
    text = from_c(c_last_error())
  end function

  function from_c(pointer) result(text)
    type(c_ptr), intent(in) :: pointer
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(pointer, letters, [c_length(pointer)])
    text = transfer(letters, repeat(' ', size(letters)))
  end function

  ! C cannot see the sizes and kinds of Fortran's arrays, so they are checked here.
  integer function require(holds, message) result(status)
    logical, intent(in) :: holds
    character(*), intent(in) :: message
    status = RHOLET_OK
    if (.not. holds) status = c_refuse(message//c_null_char)
  end function

  integer function check_arrays(n, starts, columns, count) result(status)
    integer, intent(in) :: n, starts(:), columns(:), count
    status = require(n >= 1 .and. size(starts) == n + 1, 'there must be one row start for each row, and one more')
    if (status == RHOLET_OK) status = require(starts(n + 1) - 1 <= min(size(columns), count), &
                                              'the row starts reach past the columns or the values')
  end function

  integer function check_kind(found, complex_values) result(status)
    type(rholet_result), intent(in) :: found
    logical, intent(in) :: complex_values
    status = require(found%complex_values .eqv. complex_values, 'the array must be complex if H is, and only then')
  end function

  integer function set_matrix(problem, is_overlap, starts, columns, values, count, layout, one_triangle) result(status)
    type(rholet_problem), intent(inout) :: problem
    logical, intent(in) :: is_overlap
    integer, intent(in) :: starts(:), columns(:), count, layout
    type(c_ptr), intent(in) :: values
    logical, intent(in), optional :: one_triangle
    integer :: flags
    flags = layout + ONE_BASED
    if (present(one_triangle)) flags = flags + merge(HAS_ONE_TRIANGLE, 0, one_triangle)
    if (.not. is_overlap) then
      call free_problem(problem)
      problem%size = size(starts) - 1
      problem%complex_values = layout == IS_COMPLEX
    end if
    status = check_arrays(problem%size, starts, columns, count)
    if (status /= RHOLET_OK) return
    if (is_overlap) then
      status = c_set_overlap(problem%handle, starts, columns, values, flags)
    else
      status = c_from_csr(int(problem%size, c_int64_t), starts, columns, values, flags, problem%handle)
    end if
  end function

  integer function set_real_hamiltonian(problem, starts, columns, values, one_triangle) result(status)
    type(rholet_problem), intent(inout) :: problem
    integer, intent(in) :: starts(:), columns(:)
    real(c_double), intent(in), contiguous, target :: values(:)
    logical, intent(in), optional :: one_triangle
    status = set_matrix(problem, .false., starts, columns, c_loc(values), size(values), 0, one_triangle)
  end function

  integer function set_complex_hamiltonian(problem, starts, columns, values, one_triangle) result(status)
    type(rholet_problem), intent(inout) :: problem
    integer, intent(in) :: starts(:), columns(:)
    complex(c_double), intent(in), contiguous, target :: values(:)
    logical, intent(in), optional :: one_triangle
    status = set_matrix(problem, .false., starts, columns, c_loc(values), size(values), IS_COMPLEX, one_triangle)
  end function

  integer function set_real_overlap(problem, starts, columns, values, one_triangle) result(status)
    type(rholet_problem), intent(inout) :: problem
    integer, intent(in) :: starts(:), columns(:)
    real(c_double), intent(in), contiguous, target :: values(:)
    logical, intent(in), optional :: one_triangle
    status = set_matrix(problem, .true., starts, columns, c_loc(values), size(values), 0, one_triangle)
  end function

  integer function set_complex_overlap(problem, starts, columns, values, one_triangle) result(status)
    type(rholet_problem), intent(inout) :: problem
    integer, intent(in) :: starts(:), columns(:)
    complex(c_double), intent(in), contiguous, target :: values(:)
    logical, intent(in), optional :: one_triangle
    status = set_matrix(problem, .true., starts, columns, c_loc(values), size(values), IS_COMPLEX, one_triangle)
  end function

  ! H = -kinetic * Laplacian + potential, for an array of rank 1 to 3 with one length for each of its axes.
  integer function rholet_set_grid(problem, potential, lengths, kinetic, order, periodic) result(status)
    type(rholet_problem), intent(inout) :: problem
    real(c_double), intent(in), contiguous, target :: potential(..)
    real(c_double), intent(in) :: lengths(:), kinetic
    integer, intent(in) :: order
    logical, intent(in) :: periodic
    integer(c_int64_t) :: points(15)
    real(c_double) :: sides(15)
    integer :: axes, axis
    call free_problem(problem)
    status = require(size(lengths) == rank(potential), 'there must be one length for each axis of the potential')
    if (status /= RHOLET_OK) return
    axes = size(lengths)
    do axis = 1, axes
      points(axes + 1 - axis) = size(potential, axis)
      sides(axes + 1 - axis) = lengths(axis)
    end do
    problem%size = size(potential)
    status = c_from_grid(axes, points, sides, c_loc(potential), &
                         kinetic, order, merge(1, 0, periodic), problem%handle)
  end function

  integer function ready(options) result(status)
    type(rholet_options), intent(inout) :: options
    status = RHOLET_OK
    if (.not. c_associated(options%handle)) status = c_create(options%handle)
  end function

  integer function set_real(options, name, value) result(status)
    type(rholet_options), intent(inout) :: options
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value
    status = ready(options)
    if (status == RHOLET_OK) status = c_set_number(options%handle, trim(name)//c_null_char, value)
  end function

  integer function set_integer(options, name, value) result(status)
    type(rholet_options), intent(inout) :: options
    character(*), intent(in) :: name
    integer, intent(in) :: value
    status = set_real(options, name, real(value, c_double))
  end function

  integer function set_logical(options, name, value) result(status)
    type(rholet_options), intent(inout) :: options
    character(*), intent(in) :: name
    logical, intent(in) :: value
    status = set_integer(options, name, merge(1, 0, value))
  end function

  integer function set_text(options, name, value) result(status)
    type(rholet_options), intent(inout) :: options
    character(*), intent(in) :: name, value
    status = ready(options)
    if (status == RHOLET_OK) status = c_set_text(options%handle, trim(name)//c_null_char, trim(value)//c_null_char)
  end function

  integer function rholet_set_progress(options, callback, data) result(status)
    type(rholet_options), intent(inout) :: options
    procedure(rholet_progress) :: callback
    type(c_ptr), intent(in) :: data
    status = ready(options)
    if (status == RHOLET_OK) status = c_set_progress(options%handle, c_funloc(callback), data)
  end function

  integer function rholet_set_warm_start(options, earlier) result(status)
    type(rholet_options), intent(inout) :: options
    type(rholet_result), intent(in) :: earlier
    status = ready(options)
    if (status == RHOLET_OK) status = c_set_warm_start(options%handle, earlier%handle)
  end function

  integer function rholet_compute_density(problem, options, found) result(status)
    type(rholet_problem), intent(in) :: problem
    type(rholet_options), intent(in) :: options
    type(rholet_result), intent(inout) :: found
    call free_result(found)
    found%size = problem%size
    found%complex_values = problem%complex_values
    status = c_compute(problem%handle, options%handle, found%handle)
  end function

  ! Spins and k-points that share one mu. `weights` are the electrons that a state holds in each.
  integer function rholet_compute_channels(problems, options, found, weights) result(status)
    type(rholet_problem), intent(in) :: problems(:)
    type(rholet_options), intent(in) :: options
    type(rholet_result), intent(inout) :: found
    real(c_double), intent(in), contiguous, optional :: weights(:)
    type(c_ptr) :: handles(size(problems))
    call free_result(found)
    found%complex_values = any(problems%complex_values)
    handles = problems%handle
    status = RHOLET_OK
    if (present(weights)) status = require(size(weights) == size(problems), 'there must be one weight for each channel')
    if (status == RHOLET_OK) status = c_channels(size(problems), handles, weights, options%handle, found%handle)
  end function

  ! A result of its own for one channel, counted from 1.
  integer function rholet_get_channel(found, channel, part) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: channel
    type(rholet_result), intent(inout) :: part
    real(c_double) :: rows
    call free_result(part)
    part%complex_values = found%complex_values
    status = c_channel(found%handle, channel - 1, part%handle)
    if (status == RHOLET_OK) status = rholet_get(part, 'n', rows)
    if (status == RHOLET_OK) part%size = nint(rows)
  end function

  ! Computes W for a result that was not asked for it.
  integer function rholet_find_energy_matrix(found) result(status)
    type(rholet_result), intent(inout) :: found
    status = c_find_energy_matrix(found%handle)
  end function

  ! A figure by its key in the command line's JSON.
  integer function rholet_get(found, name, value) result(status)
    type(rholet_result), intent(in) :: found
    character(*), intent(in) :: name
    real(c_double), intent(out) :: value
    status = c_number(found%handle, trim(name)//c_null_char, value)
  end function

  ! `density` has the shape of the potential, or one number for each row.
  integer function rholet_get_density(found, density) result(status)
    type(rholet_result), intent(in) :: found
    real(c_double), intent(inout), contiguous, target :: density(..)
    status = c_density(found%handle, size(density, kind=c_int64_t), c_loc(density))
  end function

  ! The orbital of a level near mu, counted from 1, if the option 'frontier' was set.
  integer function get_real_orbital(found, level, orbital) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: level
    real(c_double), intent(inout), contiguous, target :: orbital(:)
    status = check_kind(found, .false.)
    if (status == RHOLET_OK) &
      status = c_frontier_orbital(found%handle, level - 1, size(orbital, kind=c_int64_t), c_loc(orbital))
  end function

  integer function get_complex_orbital(found, level, orbital) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: level
    complex(c_double), intent(inout), contiguous, target :: orbital(:)
    status = check_kind(found, .true.)
    if (status == RHOLET_OK) &
      status = c_frontier_orbital(found%handle, level - 1, size(orbital, kind=c_int64_t), c_loc(orbital))
  end function

  integer function on_pattern(found, matrix, starts, columns, values, count, complex_values) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: matrix, starts(:), columns(:), count
    type(c_ptr), intent(in) :: values
    logical, intent(in) :: complex_values
    status = check_kind(found, complex_values)
    if (status == RHOLET_OK) status = check_arrays(found%size, starts, columns, count)
    if (status == RHOLET_OK) status = c_on_pattern(found%handle, matrix, starts, columns, ONE_BASED, values)
  end function

  integer function get_real_on_pattern(found, matrix, starts, columns, values) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: matrix, starts(:), columns(:)
    real(c_double), intent(inout), contiguous, target :: values(:)
    status = on_pattern(found, matrix, starts, columns, c_loc(values), size(values), .false.)
  end function

  integer function get_complex_on_pattern(found, matrix, starts, columns, values) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: matrix, starts(:), columns(:)
    complex(c_double), intent(inout), contiguous, target :: values(:)
    status = on_pattern(found, matrix, starts, columns, c_loc(values), size(values), .true.)
  end function

  integer function allocate_pattern(found, matrix, complex_values, starts, columns) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: matrix
    logical, intent(in) :: complex_values
    integer, allocatable, intent(out) :: starts(:), columns(:)
    integer(c_int64_t) :: entries
    status = check_kind(found, complex_values)
    if (status == RHOLET_OK) status = c_entries(found%handle, matrix, entries)
    if (status == RHOLET_OK) allocate (starts(found%size + 1), columns(entries))
  end function

  ! (found, matrix, starts, columns, values): the whole matrix, in arrays that are allocated here.
  integer function get_real_csr(found, matrix, starts, columns, values) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: matrix
    integer, allocatable, intent(out) :: starts(:), columns(:)
    real(c_double), allocatable, intent(out), target :: values(:)
    status = allocate_pattern(found, matrix, .false., starts, columns)
    if (status /= RHOLET_OK) return
    allocate (values(size(columns)))
    status = c_csr(found%handle, matrix, ONE_BASED, size(values, kind=c_int64_t), starts, columns, c_loc(values))
  end function

  integer function get_complex_csr(found, matrix, starts, columns, values) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: matrix
    integer, allocatable, intent(out) :: starts(:), columns(:)
    complex(c_double), allocatable, intent(out), target :: values(:)
    status = allocate_pattern(found, matrix, .true., starts, columns)
    if (status /= RHOLET_OK) return
    allocate (values(size(columns)))
    status = c_csr(found%handle, matrix, ONE_BASED, size(values, kind=c_int64_t), starts, columns, c_loc(values))
  end function

  integer function apply(found, matrix, vectors, products, shapes, complex_values) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: matrix, shapes(4)
    type(c_ptr), intent(in) :: vectors, products
    logical, intent(in) :: complex_values
    status = check_kind(found, complex_values)
    if (status == RHOLET_OK) status = require(all(shapes == [found%size, shapes(2), found%size, shapes(2)]), &
                                              'the vectors and the products must have one shape, with the rows of H')
    if (status == RHOLET_OK) status = c_apply(found%handle, matrix, int(shapes(2), c_int64_t), vectors, products)
  end function

  integer function apply_real(found, matrix, vectors, products) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: matrix
    real(c_double), intent(in), contiguous, target :: vectors(:, :)
    real(c_double), intent(inout), contiguous, target :: products(:, :)
    status = apply(found, matrix, c_loc(vectors), c_loc(products), [shape(vectors), shape(products)], .false.)
  end function

  integer function apply_complex(found, matrix, vectors, products) result(status)
    type(rholet_result), intent(in) :: found
    integer, intent(in) :: matrix
    complex(c_double), intent(in), contiguous, target :: vectors(:, :)
    complex(c_double), intent(inout), contiguous, target :: products(:, :)
    status = apply(found, matrix, c_loc(vectors), c_loc(products), [shape(vectors), shape(products)], .true.)
  end function

  subroutine free_problem(problem)
    type(rholet_problem), intent(inout) :: problem
    call c_free_problem(problem%handle)
    problem = rholet_problem()
  end subroutine

  subroutine free_options(options)
    type(rholet_options), intent(inout) :: options
    call c_free_options(options%handle)
    options = rholet_options()
  end subroutine

  subroutine free_result(found)
    type(rholet_result), intent(inout) :: found
    call c_free_result(found%handle)
    found = rholet_result()
  end subroutine

end module
