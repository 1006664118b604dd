!> One step of the offline host's transport, on one rank's tile.
!>
!> Fields are (x, y, z), surface first, with a halo of two cells in x and y. A value at a face is stored with the
!> cell that has the face on its side of smaller index, and is zero where the face is closed.
module bgc_transport
  use bgc_kinds, only: dp
  use bgc_sweep, only: sweep_type, new_sweep, prepare_sweep, apply_sweep
  implicit none
  private
  public :: move_horizontally, move_vertically

  integer, parameter :: halo = 2

contains

  !> Advect and diffuse along x, halo rows included, and then along y.
  subroutine move_horizontally(n, nx, nz, nt, dt, volume, flow, conductance, swept, tracers)
    integer, intent(in) :: n, nx, nz, nt           !< cells in a level, cells in a row, levels, tracers
    real(dp), intent(in) :: dt                     !< [s]
    real(dp), intent(in) :: volume(n, nz)          !< 0 on land [m3]
    real(dp), intent(in) :: flow(n, nz, 2)         !< along x and y [m3 s-1]
    real(dp), intent(in) :: conductance(n, nz, 2)  !< along x and y [m3 s-1]
    real(dp), intent(out) :: swept(n, nz)          !< the volume after both sweeps [m3]
    real(dp), intent(inout) :: tracers(n, nz, nt)  !< [tracer]

    type(sweep_type) :: sweep
    integer :: k, axis, t

    call new_sweep(sweep, n)
    do k = 1, nz
      swept(:, k) = volume(:, k)
      do axis = 1, 2
        call prepare_sweep(sweep, n, merge(1, nx, axis == 1), dt, flow(:, k, axis), conductance(:, k, axis), &
          swept(:, k))
        do t = 1, nt
          call apply_sweep(sweep, n, tracers(:, k, t))
        end do
      end do
    end do
  end subroutine move_horizontally

  !> Advect along z by the flow that restores each cell's volume, and then mix. What is left over at the top of
  !> a column crosses the surface with the top cell's concentration, as under a linear free surface.
  subroutine move_vertically(nx, ny, nz, nt, dt, area, volume, swept, diffusivity, tracers)
    integer, intent(in) :: nx, ny, nz, nt
    real(dp), intent(in) :: dt                          !< [s]
    real(dp), intent(in) :: area(nx, ny)                !< [m2]
    real(dp), intent(in) :: volume(nx, ny, nz)          !< 0 on land [m3]
    real(dp), intent(in) :: swept(nx, ny, nz)           !< the volume after the horizontal sweeps [m3]
    real(dp), intent(in) :: diffusivity(nx, ny, nz)     !< at top faces [m2 s-1]
    real(dp), intent(inout) :: tracers(nx, ny, nz, nt)  !< [tracer]

    ! One row at a time, as a section that stays in cache, with a dry halo above and below.
    real(dp), allocatable, dimension(:, :) :: water, moved, none, section, from_above, from_below
    type(sweep_type) :: sweep
    integer :: j, k, t, levels, n

    allocate (water(nx, 1 - halo:nz + halo), source=0.0_dp)
    allocate (moved, none, section, source=water)
    allocate (from_above(nx, nz), from_below(nx, nz))
    call new_sweep(sweep, size(water))
    do j = 1 + halo, ny - halo
      do levels = nz, 1, -1
        if (any(volume(:, j, levels) > 0)) exit
      end do
      if (levels == 0) cycle
      n = nx * (levels + 2 * halo)
      water(:, levels + 1:levels + halo) = 0
      moved(:, levels + 1:levels + halo) = 0
      do k = levels, 1, -1
        water(:, k) = swept(:, j, k)
        moved(:, k) = moved(:, k + 1) + (volume(:, j, k) - swept(:, j, k))
        moved(:, k) = merge(moved(:, k), 0.0_dp, volume(:, j, k) > 0)
      end do
      call prepare_sweep(sweep, n, nx, 1.0_dp, moved, none, water)
      call prepare_mixing(nx, levels, dt, area(:, j), volume(:, j, :), diffusivity(:, j, :), from_above, from_below)
      do t = 1, nt
        do k = 1, levels
          section(:, k) = tracers(:, j, k, t)
          section(:, k) = merge(section(:, k), 0.0_dp, water(:, k) > 0)
        end do
        call apply_sweep(sweep, n, section)
        call apply_mixing(nx, levels, from_above, from_below, section(:, 1:levels))
        do k = 1, levels
          tracers(:, j, k, t) = merge(section(:, k), tracers(:, j, k, t), water(:, k) > 0)
        end do
      end do
    end do
  end subroutine move_vertically

  !> Factorise backward Euler's tridiagonal matrix. Nothing is subtracted, so the factors are accurate however
  !> strong the mixing, and each is a weight between 0 and 1.
  pure subroutine prepare_mixing(nx, nz, dt, area, volume, diffusivity, from_above, from_below)
    integer, intent(in) :: nx, nz
    real(dp), intent(in) :: dt                   !< [s]
    real(dp), intent(in) :: area(nx)             !< [m2]
    real(dp), intent(in) :: volume(:, :)         !< 0 on land [m3]
    real(dp), intent(in) :: diffusivity(:, :)    !< at top faces [m2 s-1]
    real(dp), intent(out) :: from_above(nx, nz)  !< weight of the level above, on the way down [1]
    real(dp), intent(out) :: from_below(nx, nz)  !< weight of the level below, on the way up [1]

    real(dp) :: mixed(nx)  ! a cell's volume plus what the cells above lend it [m3]
    real(dp) :: exchange, lent
    integer :: i, k

    mixed = volume(:, 1)
    do k = 2, nz
      do i = 1, nx
        exchange = 2 * dt * diffusivity(i, k) * area(i)**2 / max(volume(i, k - 1) + volume(i, k), tiny(dt))
        exchange = merge(exchange, 0.0_dp, min(volume(i, k - 1), volume(i, k)) > 0)
        from_below(i, k - 1) = exchange / max(mixed(i) + exchange, tiny(dt))
        lent = mixed(i) * from_below(i, k - 1)
        mixed(i) = volume(i, k) + lent
        from_above(i, k) = lent / max(mixed(i), tiny(dt))
      end do
    end do
  end subroutine prepare_mixing

  !> Mix one tracer implicitly.
  pure subroutine apply_mixing(nx, nz, from_above, from_below, tracer)
    integer, intent(in) :: nx, nz
    real(dp), intent(in) :: from_above(nx, nz), from_below(nx, nz)  !< [1]
    real(dp), intent(inout) :: tracer(nx, nz)                       !< finite on land [tracer]

    integer :: k

    do k = 2, nz
      tracer(:, k) = tracer(:, k) + from_above(:, k) * (tracer(:, k - 1) - tracer(:, k))
    end do
    do k = nz - 1, 1, -1
      tracer(:, k) = tracer(:, k) + from_below(:, k) * (tracer(:, k + 1) - tracer(:, k))
    end do
  end subroutine apply_mixing

end module bgc_transport
