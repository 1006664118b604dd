!> An example host: a periodic channel with a coast and a sloping floor, divided along its length among MPI ranks.
!>
!> Its Lax-Wendroff advection makes negative values, which the fixer repairs. It runs any model whose own inputs have
!> defaults, reads the namelist file that is its argument, and writes the last state to channel.bin.
program channel
  use, intrinsic :: iso_fortran_env, only: dp => real64, error_unit
  use bgc_library, only: bgc_array, bgc_budget_t, bgc_constant, bgc_elements, bgc_error, bgc_ok, bgc_pools, &
                         bgc_status_t, bgc_t, bgc_tracers, bgc_variable_t
  use bgc_library_mpi, only: bgc_mpi_team
  use mpi_f08, only: mpi_abort, mpi_comm_rank, mpi_comm_size, mpi_comm_world, mpi_double_precision, mpi_finalize, &
                     mpi_init, mpi_reduce, mpi_sendrecv, mpi_status_ignore, mpi_sum
  implicit none

  integer, parameter :: nx = 40, ny = 8, nz = 10, n_tracers = size(bgc_tracers), steps = 120
  real(dp), parameter :: dx = 5000, dy = 5000  ! [m]
  real(dp), parameter :: dt = 3600, day = 86400  ! [s]
  real(dp), parameter :: kappa = 1e-3_dp  ! vertical diffusivity [m2 s-1]
  real(dp), parameter :: pi = acos(-1.0_dp)

  real(dp), allocatable, target :: c(:, :, :, :), pools(:, :, :), temperature(:, :, :), shortwave(:, :)
  logical, allocatable, target :: wet(:, :, :)
  real(dp), target :: dz(nz)
  type(bgc_variable_t), allocatable :: about_pools(:)
  type(bgc_t) :: bgc
  type(bgc_status_t) :: status
  integer :: rank, ranks, first, last, step

  call mpi_init()
  call mpi_comm_rank(mpi_comm_world, rank)
  call mpi_comm_size(mpi_comm_world, ranks)
  if (ranks > nx) error stop "The channel is too short for so many ranks."
  first = rank*nx/ranks + 1
  last = (rank + 1)*nx/ranks
  call set_up_ocean()
  call set_up_biology()

  do step = 1, steps
    shortwave = 600*max(-cos(2*pi*(step - 0.5_dp)*dt/day), 0.0_dp)  ! in the middle of the step
    call bgc%before_transport(dt, status)
    call exchange_halos()
    call advect()
    call mix()
    call bgc%after_transport(status)
    call check()
  end do

  call print_budgets()
  call write_state()
  call mpi_finalize()

contains

  subroutine set_up_ocean()
    integer :: i, j, k, n

    allocate (c(first - 1:last + 1, ny, nz, n_tracers), source=0.0_dp)
    allocate (pools(first - 1:last + 1, ny, size(bgc_pools)), shortwave(first - 1:last + 1, ny))
    allocate (temperature(first - 1:last + 1, ny, nz), wet(first - 1:last + 1, ny, nz))
    do k = 1, nz
      dz(k) = 2 + 2*k
      temperature(:, :, k) = 16 - k
      do j = 1, ny
        wet(:, j, k) = k <= 2*(j - 1)
        do i = first, last
          if (wet(i, j, k)) c(i, j, k, :) = bgc_tracers%value*max(1 - ((i - 20)/15.0_dp)**2, 0.0_dp)**2
        end do
      end do
    end do
    allocate (about_pools, source=bgc_pools)  ! most models have none
    do n = 1, size(pools, 3)
      pools(:, :, n) = about_pools(n)%value
    end do
  end subroutine set_up_ocean

  subroutine set_up_biology()
    character(len=1024) :: path
    integer :: n

    call get_command_argument(1, path)
    if (path /= "") call bgc%read_namelist(path, status)
    call bgc%add_tile(shape(wet), 3, "first", bgc_array(dz), bgc_constant(dx*dy), status, wet=bgc_array(wet), &
                      halo=[1, 0], origin=[first, 1])
    call bgc%start(status, bgc_mpi_team(mpi_comm_world%mpi_val))
    do n = 1, n_tracers
      call bgc%link(bgc_tracers(n)%name, bgc_array(c(:, :, :, n)), status)
    end do
    do n = 1, size(pools, 3)
      call bgc%link(about_pools(n)%name, bgc_array(pools(:, :, n)), status)
    end do
    call bgc%link("shortwave", bgc_array(shortwave), status)
    call bgc%link("temperature", bgc_array(temperature), status)
    call bgc%link("salinity", bgc_constant(35.0_dp), status)
    call check()
  end subroutine set_up_biology

  subroutine exchange_halos()
    real(dp), dimension(ny, nz, n_tracers) :: sent, received
    integer :: east, west

    east = modulo(rank + 1, ranks)
    west = modulo(rank - 1, ranks)
    sent = c(last, :, :, :)
    call mpi_sendrecv(sent, size(sent), mpi_double_precision, east, 0, received, size(sent), mpi_double_precision, &
                      west, 0, mpi_comm_world, mpi_status_ignore)
    c(first - 1, :, :, :) = received
    sent = c(first, :, :, :)
    call mpi_sendrecv(sent, size(sent), mpi_double_precision, west, 1, received, size(sent), mpi_double_precision, &
                      east, 1, mpi_comm_world, mpi_status_ignore)
    c(last + 1, :, :, :) = received
  end subroutine exchange_halos

  !> The current is fastest at the surface and far from the coast.
  subroutine advect()
    real(dp) :: courant, flux(first - 1:last)
    integer :: j, k, n

    do n = 1, n_tracers
      do k = 1, nz
        do j = 1, ny
          if (.not. wet(first, j, k)) cycle
          courant = 0.1_dp*j/k*dt/dx
          flux = courant*(c(:last, j, k, n) + (1 - courant)/2*(c(first:, j, k, n) - c(:last, j, k, n)))
          c(first:last, j, k, n) = c(first:last, j, k, n) - (flux(first:) - flux(:last - 1))
        end do
      end do
    end do
  end subroutine advect

  subroutine mix()
    real(dp) :: flux(first - 1:last + 1, ny, 0:nz)  ! downward, over a step [tracer units m]
    integer :: k, n

    flux = 0
    do n = 1, n_tracers
      do k = 1, nz - 1
        where (wet(:, :, k + 1)) flux(:, :, k) = 2*kappa*dt/(dz(k) + dz(k + 1))*(c(:, :, k, n) - c(:, :, k + 1, n))
      end do
      do k = 1, nz
        c(:, :, k, n) = c(:, :, k, n) + (flux(:, :, k - 1) - flux(:, :, k))/dz(k)
      end do
    end do
  end subroutine mix

  subroutine print_budgets()
    type(bgc_budget_t), allocatable :: budgets(:)
    type(bgc_variable_t), allocatable :: elements(:)
    integer :: e

    call bgc%get_budget(budgets, status)
    call check()
    allocate (elements, source=bgc_elements)
    do e = 1, merge(size(budgets), 0, rank == 0)
      print "(a, ': start', es24.16, ', end', es24.16)", trim(elements(e)%name), budgets(e)%start, budgets(e)%end
    end do
  end subroutine print_budgets

  !> The tracers as (x, y, z, tracer), in double precision.
  subroutine write_state()
    real(dp), allocatable :: own(:, :, :, :), whole(:, :, :, :)
    integer :: unit

    allocate (own(nx, ny, nz, n_tracers), whole(nx, ny, nz, n_tracers), source=0.0_dp)
    own(first:last, :, :, :) = c(first:last, :, :, :)
    call mpi_reduce(own, whole, size(own), mpi_double_precision, mpi_sum, 0, mpi_comm_world)
    if (rank /= 0) return
    open (newunit=unit, file="channel.bin", access="stream", status="replace", action="write")
    write (unit) whole
    close (unit)
  end subroutine write_state

  !> The library neither prints nor stops: that is the host's choice.
  subroutine check()
    if (status%code == bgc_ok) return
    write (error_unit, "(a)") trim(status%message)
    flush (error_unit)
    if (status%code == bgc_error) call mpi_abort(mpi_comm_world, 1)
    status = bgc_status_t()
  end subroutine check
end program channel
