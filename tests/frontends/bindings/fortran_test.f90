! What the Fortran module adds to the C interface: axis order, allocation, and checks of sizes and kinds.
program fortran_test
  use, intrinsic :: iso_fortran_env, only: real64
  use rholet
  implicit none

  type(rholet_problem) :: problem
  type(rholet_options) :: options
  type(rholet_result) :: found
  real(real64) :: potential(8, 6), density(8, 6), lumo, real_values(2)
  complex(real64) :: products(2, 1)
  complex(real64), allocatable :: values(:)
  integer, allocatable :: starts(:), columns(:)
  real(real64), parameter :: pi = acos(-1.0_real64)

  potential = 0
  call expect(rholet_set_grid(problem, potential, [16.0_real64, 6.0_real64], 1.0_real64, 2, .true.) == RHOLET_OK, 'grid')
  call expect(rholet_set(options, 'states', 1) == RHOLET_OK, 'states')
  call expect(rholet_compute_density(problem, options, found) == RHOLET_OK, 'solve')
  call expect(rholet_get_density(found, density) == RHOLET_OK, 'density')
  call expect(rholet_get(found, 'lumo', lumo) == RHOLET_OK, 'lumo')
  call expect(all(abs(density - 1/96.0_real64) < 1e-12_real64), 'the density is uniform')
  call expect(abs(lumo - (1 - cos(pi/4))/2) < 1e-12_real64, 'each length belongs to its own axis')

  call expect(rholet_set_hamiltonian(problem, [1, 2, 2], [2], [(0.0_real64, 1.0_real64)], .true.) == RHOLET_OK, 'H')
  call expect(rholet_set(options, 'method', 'sign') == RHOLET_OK, 'method')
  call expect(rholet_set_warm_start(options, found) == RHOLET_OK, 'warm start')
  call expect(rholet_compute_density(problem, options, found) == RHOLET_OK, 'complex solve')
  call expect(rholet_get_csr(found, RHOLET_DENSITY_MATRIX, starts, columns, values) == RHOLET_OK, 'P')
  call expect(all(starts == [1, 3, 5]) .and. abs(values(2) + (0, 0.5)) < 1e-6, 'P is right')
  call expect(rholet_apply(found, RHOLET_DENSITY_MATRIX, reshape(values(1:3:2), [2, 1]), products) == RHOLET_OK, 'apply')
  call expect(all(abs(products(:, 1) - values(1:3:2)) < 1e-6), 'P P = P')

  block
    type(rholet_result) :: totals, channel
    type(rholet_options) :: filling
    double precision :: energy
    call expect(rholet_set(filling, 'electrons', 2) == RHOLET_OK, 'electrons')
    call expect(rholet_compute_channels([problem, problem], filling, totals, [0.5d0, 1.5d0]) == RHOLET_OK, 'channels')
    call expect(rholet_get_channel(totals, 2, channel) == RHOLET_OK, 'a channel')
    call expect(rholet_get(channel, 'band_energy', energy) == RHOLET_OK, 'its energy')
    call expect(rholet_find_energy_matrix(channel) == RHOLET_OK, 'W after the solve')
    call expect(rholet_get_csr(channel, RHOLET_ENERGY_MATRIX, starts, columns, values) == RHOLET_OK, 'W')
    call expect(abs(values(1) + values(4) - energy) < 1e-6 .and. abs(abs(energy) - 1.5) < 1e-6, 'W has the weight')
    call expect(rholet_get_channel(totals, 3, channel) == RHOLET_INPUT_ERROR, 'a channel too many')
    call rholet_free(totals)
    call rholet_free(filling)
  end block

  call expect(rholet_set(options, 'method', 'deflation') == RHOLET_OK, 'deflation')
  call expect(rholet_set(options, 'frontier', 1) == RHOLET_OK, 'frontier')
  call expect(rholet_compute_density(problem, options, found) == RHOLET_OK, 'solve for the orbitals')
  call expect(rholet_get_frontier_orbital(found, 1, products(:, 1)) == RHOLET_OK, 'the filled orbital')
  call expect(abs(products(1, 1) * conjg(products(2, 1)) + (0, 0.5)) < 1e-6, 'it gives P')
  call expect(rholet_get_frontier_orbital(found, 3, products(:, 1)) == RHOLET_INPUT_ERROR, 'a level too many')

  call expect(rholet_get_on_pattern(found, RHOLET_DENSITY_MATRIX, [1, 2, 3], [1, 2], real_values) == RHOLET_INPUT_ERROR, &
              'a real array for a complex result')
  call expect(rholet_set_hamiltonian(problem, [1, 9], [1], real_values) == RHOLET_INPUT_ERROR, 'short arrays')
  call expect(index(rholet_last_error(), 'reach past') > 0, 'the message')
  call rholet_free(found)
  call rholet_free(options)
  call rholet_free(problem)

contains

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (.not. holds) error stop 'failed: '//what//'; last error: '//rholet_last_error()
  end subroutine

end program
