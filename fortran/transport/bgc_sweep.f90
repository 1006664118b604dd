!> Advection and explicit diffusion along one axis of a C-grid.
!>
!> Each cell holds a linear profile, limited by the monotonised central rule (van Leer 1977). The water that
!> crosses a face carries the mean of the part of the profile that it came from. A sweep moves water as well as
!> tracer, so that a uniform tracer stays uniform although the flow along one axis diverges (Easter 1993).
!>
!> Cells are numbered along one long line, on which neighbours along the axis lie `stride` apart. A cell's lower
!> face is the one towards smaller numbers. Memory is the bottleneck, so the work is done in short blocks that skip
!> land, and each face is worked out twice, once for each of its cells, rather than stored.
module bgc_sweep
  use bgc_kinds, only: dp
  implicit none
  private
  public :: sweep

  integer, parameter :: width = 8  ! cells in a block

contains

  !> Move all tracers from `old` to `new`, but for two strides at each end. Land may hold anything, and keeps it.
  pure subroutine sweep(n, stride, nt, crossing, exchanged, volume, swept, old, new)
    integer, intent(in) :: n, stride, nt
    real(dp), intent(in) :: crossing(n)     !< water that crosses each lower face, towards larger numbers [m3]
    real(dp), intent(in) :: exchanged(n)    !< water that diffusion exchanges through it [m3]
    real(dp), intent(in) :: volume(n)       !< 0 on land [m3]
    real(dp), intent(inout) :: swept(n)     !< the volume afterwards; 0 on land on entry [m3]
    real(dp), intent(in) :: old(n, nt)      !< [tracer]
    real(dp), intent(inout) :: new(n, nt)   !< [tracer]

    integer :: first, last

    first = 2 * stride + 1
    last = n - 2 * stride
    do while (first <= last)
      if (.not. volume(first) > 0) then
        first = first + 1
      else if (first + width - 1 <= last) then
        call sweep_block(width, first, n, stride, nt, crossing, exchanged, volume, swept, old, new)
        first = first + width
      else
        call sweep_block(1, first, n, stride, nt, crossing, exchanged, volume, swept, old, new)
        first = first + 1
      end if
    end do
  end subroutine sweep

  !> The same for `cells` cells, from `first` on.
  pure subroutine sweep_block(cells, first, n, s, nt, crossing, exchanged, volume, swept, old, new)
    integer, value :: cells, first, n, s, nt
    real(dp), intent(in) :: crossing(n), exchanged(n), volume(n), old(n, nt)
    real(dp), intent(inout) :: swept(n), new(n, nt)

    ! By face: 0 and 1 are the cell's own, -1 and 2 the next ones out.
    real(dp) :: passable(width, -1:2), moved(width, 0:1), reach(width, 0:1), share(width, 0:1), gained(width, 0:1)
    real(dp) :: inverse(width), far_lower, lower, upper, far_upper, gain
    integer :: b, i, t

    do b = 1, cells
      i = first + b - 1
      passable(b, -1) = min(volume(i - 2 * s), volume(i - s))
      passable(b, 0) = min(volume(i - s), volume(i))
      passable(b, 1) = min(volume(i), volume(i + s))
      passable(b, 2) = min(volume(i + s), volume(i + 2 * s))
      moved(b, 0) = crossing(i)
      moved(b, 1) = crossing(i + s)
      call upwind(moved(b, 0), volume(i - 2 * s), volume(i - s), volume(i), volume(i + s), reach(b, 0), share(b, 0))
      call upwind(moved(b, 1), volume(i - s), volume(i), volume(i + s), volume(i + 2 * s), reach(b, 1), share(b, 1))
      gained(b, 0) = max(moved(b, 0), 0.0_dp) + exchanged(i)
      gained(b, 1) = max(-moved(b, 1), 0.0_dp) + exchanged(i + s)
      swept(i) = merge(volume(i) + (moved(b, 0) - moved(b, 1)), 0.0_dp, volume(i) > 0)
      inverse(b) = merge(1 / max(swept(i), tiny(gain)), 0.0_dp, volume(i) > 0)
    end do

    ! The fluxes are taken relative to the cell's own value, so a uniform tracer keeps its very bits.
    do t = 1, nt
      !GCC$ ivdep
      do b = 1, cells
        i = first + b - 1
        far_lower = jump(old(i - 2 * s, t), old(i - s, t), passable(b, -1))
        lower = jump(old(i - s, t), old(i, t), passable(b, 0))
        upper = jump(old(i, t), old(i + s, t), passable(b, 1))
        far_upper = jump(old(i + s, t), old(i + 2 * s, t), passable(b, 2))
        gain = (gained(b, 1) * upper - gained(b, 0) * lower) &
          + (reach(b, 0) * slope(lower, merge(far_lower, upper, moved(b, 0) > 0), share(b, 0)) &
          - reach(b, 1) * slope(upper, merge(lower, far_upper, moved(b, 1) > 0), share(b, 1)))
        new(i, t) = merge(old(i, t) + inverse(b) * gain, new(i, t), inverse(b) > 0)
      end do
    end do
  end subroutine sweep_block

  !> What a face's flux needs to know of the cell that its water comes from.
  pure subroutine upwind(moved, far_lower, lower, upper, far_upper, reach, share)
    real(dp), value :: moved                               !< the water that crosses the face [m3]
    real(dp), value :: far_lower, lower, upper, far_upper  !< the volumes of the four cells about it [m3]
    real(dp), intent(out) :: reach  !< the water moved, times its distance from the cell's centre, in cells [m3]
    real(dp), intent(out) :: share  !< the cell's size over the distance between its neighbours [1]

    real(dp) :: own, span, inverse

    own = merge(lower, upper, moved > 0)
    span = own + 0.5_dp * merge(far_lower + upper, lower + far_upper, moved > 0)
    inverse = merge(1 / max(own * span, tiny(own)), 0.0_dp, own > 0)
    reach = 0.5_dp * abs(moved) * (1 - abs(moved) * (span * inverse))
    share = own * (own * inverse)
  end subroutine upwind

  !> The rise of a tracer across a face; zero unless there is water on both sides.
  pure real(dp) function jump(lower, upper, passable)
    real(dp), value :: lower, upper  !< [tracer]
    real(dp), value :: passable      !< the smaller of the two volumes [m3]

    jump = merge(upper - lower, 0.0_dp, passable > 0)
  end function jump

  !> The limited rise of a tracer over a cell.
  pure real(dp) function slope(one, other, share)
    real(dp), value :: one, other  !< the jumps at the cell's two faces [tracer]
    real(dp), value :: share       !< the cell's size over the distance between its neighbours [1]

    slope = min(max(share * (one + other), 2 * min(max(one, other), 0.0_dp)), 2 * max(min(one, other), 0.0_dp))
  end function slope

end module bgc_sweep
