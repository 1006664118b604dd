!> One step of the offline host's transport, on one rank's tile.
!>
!> Fields are (x, y, z), surface first, with a halo of two cells in x and y; here x and y are one index. A value at
!> a face is stored with the cell that has the face on its side of smaller index, and is zero if the face is closed.
module bgc_transport
  use bgc_kinds, only: dp
  use bgc_sweep, only: sweep
  implicit none
  private
  public :: move_horizontally, move_vertically

  integer, parameter :: halo = 2
  integer, parameter :: width = 16  ! columns worked on together; a level with its halo has at least 25

contains

  !> Advect and diffuse along x, halo rows included, and then along y.
  pure subroutine move_horizontally(n, nx, nz, nt, dt, volume, flow, change, weight, conductance, swept, tracers)
    integer, intent(in) :: n, nx, nz, nt           !< cells in a level, cells in a row, levels, tracers
    real(dp), intent(in) :: dt                     !< [s]
    real(dp), intent(in) :: volume(n, nz)          !< 0 on land [m3]
    real(dp), intent(in) :: flow(n, nz, 2)         !< along x and y, in the record before [m3 s-1]
    real(dp), intent(in) :: change(n, nz, 2)       !< from there to the record after [m3 s-1]
    real(dp), intent(in) :: weight                 !< of the record after [1]
    real(dp), intent(in) :: conductance(n, nz, 2)  !< diffusivity times area over distance [m3 s-1]
    real(dp), intent(out) :: swept(n, nz)          !< the volume after both sweeps [m3]
    real(dp), intent(inout) :: tracers(n, nz, nt)  !< [tracer]

    ! Each level is streamed into cache first: a sweep jumps over land, which defeats the hardware's prefetching.
    real(dp), allocatable :: crossing(:), exchanged(:), water(:), level(:, :), between(:, :)
    integer :: k

    allocate (crossing(n), exchanged(n), water(n), level(n, nt))
    allocate (between(n, nt), source=0.0_dp)
    do k = 1, nz
      level = tracers(:, k, :)
      crossing = dt * (flow(:, k, 1) + weight * change(:, k, 1))
      exchanged = dt * conductance(:, k, 1)
      water = 0
      call sweep(n, 1, nt, crossing, exchanged, volume(:, k), water, level, between)
      crossing = dt * (flow(:, k, 2) + weight * change(:, k, 2))
      exchanged = dt * conductance(:, k, 2)
      swept(:, k) = 0
      call sweep(n, nx, nt, crossing, exchanged, water, swept(:, k), between, level)
      tracers(:, k, :) = level
    end do
  end subroutine move_horizontally

  !> Advect along z by the flow that restores each cell's volume, and then mix. What is left over at the top of
  !> a column crosses the surface with the top cell's concentration, as under a linear free surface.
  pure subroutine move_vertically(n, nz, nt, dt, area, volume, swept, diffusivity, change, weight, tracers)
    integer, intent(in) :: n, nz, nt               !< cells in a level, levels, tracers
    real(dp), intent(in) :: dt                     !< [s]
    real(dp), intent(in) :: area(n)                !< 0 for columns of land or of the halo [m2]
    real(dp), intent(in) :: volume(n, nz)          !< 0 on land [m3]
    real(dp), intent(in) :: swept(n, nz)           !< the volume after the horizontal sweeps [m3]
    real(dp), intent(in) :: diffusivity(n, nz)     !< at top faces, in the record before [m2 s-1]
    real(dp), intent(in) :: change(n, nz)          !< from there to the record after [m2 s-1]
    real(dp), intent(in) :: weight                 !< of the record after [1]
    real(dp), intent(inout) :: tracers(n, nz, nt)  !< [tracer]

    ! A section of neighbouring columns, which stays in cache, with a dry halo above and below.
    real(dp), allocatable, dimension(:, :) :: water, resting, moved, exchanged, none, unused
    real(dp), allocatable, dimension(:, :, :) :: old, new
    real(dp) :: own_area(width)
    integer :: next, start, b, k, t

    allocate (water(width, 1 - halo:nz + halo), source=0.0_dp)
    allocate (resting, moved, exchanged, none, unused, source=water)
    allocate (old(width, 1 - halo:nz + halo, nt), new(width, 1 - halo:nz + halo, nt), source=0.0_dp)
    next = 1
    do while (next <= n)
      if (.not. area(next) > 0) then
        next = next + 1
        cycle
      end if
      start = min(next - 1, n - width)
      own_area = area(start + 1:start + width)
      own_area(:next - 1 - start) = 0
      next = start + width + 1
      do k = nz, 1, -1
        do b = 1, width
          resting(b, k) = merge(volume(start + b, k), 0.0_dp, own_area(b) > 0)
          water(b, k) = merge(swept(start + b, k), 0.0_dp, own_area(b) > 0)
          moved(b, k) = merge(moved(b, k + 1) + (resting(b, k) - water(b, k)), 0.0_dp, resting(b, k) > 0)
          exchanged(b, k) = 2 * dt * (diffusivity(start + b, k) + weight * change(start + b, k)) * own_area(b)**2
        end do
      end do
      do t = 1, nt
        do k = 1, nz
          call copy_wet(resting(:, k), tracers(start + 1:start + width, k, t), old(:, k, t))
        end do
      end do
      call sweep(size(water), width, nt, moved, none, water, unused, old, new)
      call mix(nz, nt, resting, exchanged, new)
      do t = 1, nt
        do k = 1, nz
          call copy_wet(resting(:, k), new(:, k, t), tracers(start + 1:start + width, k, t))
        end do
      end do
    end do
  end subroutine move_vertically

  !> Copy the wet cells of one level of a section.
  pure subroutine copy_wet(volume, source, copy)
    real(dp), intent(in) :: volume(width)   !< 0 on land [m3]
    real(dp), intent(in) :: source(width)   !< [tracer]
    real(dp), intent(inout) :: copy(width)  !< [tracer]

    real(dp) :: value
    integer :: b

    ! gfortran would otherwise unroll so short a loop into branches, before it thinks of vectors.
    !GCC$ unroll 1
    do b = 1, width
      value = copy(b)  ! every cell is stored, since a masked store is slow on some processors
      if (volume(b) > 0) value = source(b)
      copy(b) = value
    end do
  end subroutine copy_wet

  !> Backward Euler for vertical diffusion. The tridiagonal matrix is factorised without a subtraction, so each
  !> factor is an accurate weight between 0 and 1, however strong the mixing.
  pure subroutine mix(nz, nt, volume, exchanged, tracers)
    integer, intent(in) :: nz, nt
    real(dp), intent(in) :: volume(width, 1 - halo:nz + halo)          !< 0 on land [m3]
    real(dp), intent(in) :: exchanged(width, 1 - halo:nz + halo)       !< 2 dt diffusivity area**2, at top faces [m6]
    real(dp), intent(inout) :: tracers(width, 1 - halo:nz + halo, nt)  !< finite on land [tracer]

    real(dp) :: mixed(width)  ! a cell's volume plus the volume above that mixing couples to it [m3]
    real(dp) :: from_above(width), from_below(width, nz), exchange, coupled
    integer :: b, k, t

    mixed = volume(:, 1)
    do k = 2, nz
      do b = 1, width
        exchange = exchanged(b, k) / max(volume(b, k - 1) + volume(b, k), tiny(coupled))
        exchange = merge(exchange, 0.0_dp, min(volume(b, k - 1), volume(b, k)) > 0)
        from_below(b, k - 1) = exchange / max(mixed(b) + exchange, tiny(coupled))
        coupled = mixed(b) * from_below(b, k - 1)
        mixed(b) = volume(b, k) + coupled
        from_above(b) = coupled / max(mixed(b), tiny(coupled))
      end do
      do t = 1, nt
        call blend(from_above, tracers(:, k - 1, t), tracers(:, k, t))
      end do
    end do
    do k = nz - 1, 1, -1
      do t = 1, nt
        call blend(from_below(:, k), tracers(:, k + 1, t), tracers(:, k, t))
      end do
    end do
  end subroutine mix

  !> Move one level of a section towards another.
  pure subroutine blend(weight, other, tracer)
    real(dp), intent(in) :: weight(width)     !< [1]
    real(dp), intent(in) :: other(width)      !< [tracer]
    real(dp), intent(inout) :: tracer(width)  !< [tracer]

    integer :: b

    !GCC$ unroll 1
    do b = 1, width
      tracer(b) = tracer(b) + weight(b) * (other(b) - tracer(b))
    end do
  end subroutine blend

end module bgc_transport
