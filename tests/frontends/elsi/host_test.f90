! A host with two spins and complex matrices, against LAPACK. Usage: host_test FORMAT SOLVER [vectors | poles]
! With an even number of ranks each spin has half of them, and otherwise there is one spin.
program host_test
  use elsi
  use mpi
  implicit none
  integer, parameter :: n = 60, block = 7, dp = kind(1d0)
  real(dp), parameter :: kt = 0.05d0, exact_mu = 0.1d0
  type(elsi_handle) :: handle
  character(len=10) :: word(3)
  integer :: layout, solver, world_rank, world_ranks, spins, spin, group, rank, ranks, status, i, j, step
  integer, allocatable :: starts(:), rows(:), columns(:)
  complex(dp), allocatable :: p(:), w(:)
  complex(dp) :: h(n, n), s(n, n), exact_p(n, n), exact_w(n, n)
  real(dp) :: totals(3), energy, entropy, levels(n)

  call MPI_Init(status)
  do i = 1, 3
    call get_command_argument(i, word(i))
  end do
  read (word, *) layout, solver
  call MPI_Comm_rank(MPI_COMM_WORLD, world_rank, status)
  call MPI_Comm_size(MPI_COMM_WORLD, world_ranks, status)
  spins = 2 - mod(world_ranks, 2)
  spin = 1 + mod(world_rank, spins)
  call MPI_Comm_split(MPI_COMM_WORLD, spin, 0, group, status)
  call MPI_Comm_rank(group, rank, status)
  call MPI_Comm_size(group, ranks, status)

  ! Rows descend, and the pattern has places where H and S are both zero.
  allocate (starts(1), rows(0), columns(0))
  starts = 1
  do j = 1, n
    ! With groups of poles, each group names all columns, and only the first has the values. Here a group is one rank.
    if (word(3) /= 'poles' .and. merge((j - 1)*ranks/n, mod((j - 1)/block, ranks), layout == 1) /= rank) cycle
    rows = [rows, (i, i=min(n, j + 2), max(1, j - 2), -1)]
    columns = [columns, spread(j, 1, size(rows) - size(columns))]
    starts = [starts, size(rows) + 1]
  end do
  allocate (p(size(rows)), w(size(rows)))

  call make_problem(0d0)
  call elsi_init(handle, solver, 1, layout, n, merge(totals(1), anint(totals(1)), solver == 3), n)
  call elsi_set_mpi(handle, group)
  call elsi_set_mpi_global(handle, MPI_COMM_WORLD)
  call elsi_set_spin(handle, spins, spin)
  call elsi_set_csc_blk(handle, block)
  call elsi_set_pexsi_temp(handle, kt)
  call elsi_set_elpa_solver(handle, 2)
  call elsi_set_omm_tol(handle, 1d-9)
  if (word(3) == 'vectors') call elsi_ev_complex(handle, h, s, levels, exact_p)
  if (word(3) == 'poles') call elsi_set_pexsi_np_per_pole(handle, 1)
  do step = 0, merge(0, 1, solver == 3)
    call make_problem(step*1d-3)
    call elsi_reinit(handle)
    call elsi_set_csc(handle, 5*n - 6, size(rows), size(starts) - 1, rows, starts)
    call elsi_dm_complex_sparse(handle, packed(h), packed(s), p, energy)
    call elsi_get_edm_complex_sparse(handle, w)
    call elsi_get_entropy(handle, entropy)
    if (abs(energy - totals(2)) > 1d-4 .or. abs(entropy - totals(3)) > 1d-5) error stop 'an energy is wrong'
    if (word(3) == 'poles' .and. rank > 0) cycle
    if (maxval(abs(p - packed(exact_p))) > 1d-5) error stop 'P is wrong'
    if (maxval(abs(w - packed(exact_w))) > 1d-4) error stop 'W is wrong'
  end do
  call elsi_finalize(handle)
  call MPI_Finalize(status)

contains

  function packed(matrix)
    complex(dp), intent(in) :: matrix(n, n)
    complex(dp) :: packed(size(rows))
    integer :: k
    packed = [(matrix(rows(k), columns(k)), k=1, size(rows))]
  end function

  ! An ionic chain, in which the second spin binds a state more. `totals` are the electrons, the energy and T S.
  subroutine make_problem(stretch)
    real(dp), intent(in) :: stretch
    complex(dp) :: u(n, n), factor(n, n), work(2*n)
    real(dp) :: levels(n), f(n), real_work(3*n), own(3)
    integer :: k
    external :: zhegv
    h = 0
    s = 0
    do k = 1, n
      h(k, k) = merge(-2, (-1)**k, k == 2*spin - 2)
      s(k, k) = 1
      if (k == n) exit
      h(k, k + 1) = -0.6d0*exp(cmplx(0, k, dp))
      s(k, k + 1) = -(0.2d0 + stretch)*h(k, k + 1)
      h(k + 1, k) = conjg(h(k, k + 1))
      s(k + 1, k) = conjg(s(k, k + 1))
    end do
    u = h
    factor = s
    call zhegv(1, 'V', 'L', n, u, n, factor, n, levels, work, 2*n, real_work, status)
    f = 1/(1 + exp((levels - exact_mu)/kt))
    own(3) = merge(-kt*sum(f*log(f + 1d-300) + (1 - f)*log(1 - f + 1d-300)), 0d0, solver == 3)*2/spins
    f = merge(f, anint(f), solver == 3)*2/spins
    own(:2) = [sum(f), sum(f*levels)]
    exact_p = matmul(u*spread(f, 1, n), conjg(transpose(u)))
    exact_w = matmul(u*spread(f*levels, 1, n), conjg(transpose(u)))
    call MPI_Allreduce(own/ranks, totals, 3, MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD, status)
  end subroutine

end program
