!> Advection and explicit diffusion along one axis of a C-grid.
!>
!> Each cell holds a linear profile, limited by the monotonised central rule (van Leer 1977). The water that
!> crosses a face carries the mean of the part of the profile that it came from. A sweep moves water as well as
!> tracer, so that a uniform tracer stays uniform although the flow along one axis diverges (Easter 1993).
module bgc_sweep
  use bgc_kinds, only: dp
  implicit none
  private
  public :: sweep_type, new_sweep, prepare_sweep, apply_sweep

  !> What all tracers share in one sweep, and room to work. Cells are numbered along one long line, on which
  !> neighbours along the axis lie `stride` apart. A cell's lower face is the one towards smaller numbers.
  type :: sweep_type
    integer :: stride = 1
    integer :: first = 1, last = 0             !< the cells to update; two more on each side are read
    real(dp), allocatable :: inverse(:)        !< 1 / volume after the sweep; 0 on land [m-3]
    real(dp), allocatable :: from_lower(:)     !< water gained or exchanged through the lower face [m3]
    real(dp), allocatable :: from_upper(:)     !< the same through the upper face [m3]
    real(dp), allocatable :: to_lower(:)       !< water lost through the lower face, times its offset in the cell [m3]
    real(dp), allocatable :: to_upper(:)       !< the same through the upper face [m3]
    real(dp), allocatable :: share(:)          !< the cell's size over the distance between its neighbours [1]
    real(dp), allocatable :: passable(:)       !< positive where the lower face has water on both sides [m3]
    real(dp), allocatable :: jump(:)           !< rise of one tracer across the lower face [tracer]
    real(dp), allocatable :: lower_excess(:)   !< what the slope adds to the upwind flux at the lower face [tracer m3]
    real(dp), allocatable :: upper_excess(:)   !< the same at the upper face [tracer m3]
  end type sweep_type

contains

  !> Make room for a line of `n` cells.
  pure subroutine new_sweep(sweep, n)
    type(sweep_type), intent(out) :: sweep
    integer, intent(in) :: n

    allocate (sweep%inverse(n), sweep%from_lower(n), sweep%from_upper(n), sweep%to_lower(n), sweep%to_upper(n))
    allocate (sweep%share(n), sweep%passable(n), sweep%jump(n), sweep%lower_excess(n), sweep%upper_excess(n))
  end subroutine new_sweep

  !> Move the water, and work out all that does not depend on the tracer.
  pure subroutine prepare_sweep(sweep, n, stride, dt, flow, conductance, volume)
    type(sweep_type), intent(inout) :: sweep
    integer, intent(in) :: n, stride
    real(dp), intent(in) :: dt              !< [s]
    real(dp), intent(in) :: flow(n)         !< through the lower face, towards larger numbers [m3 s-1]
    real(dp), intent(in) :: conductance(n)  !< diffusivity times area over distance, at the lower face [m3 s-1]
    real(dp), intent(inout) :: volume(n)    !< 0 on land [m3]

    real(dp) :: lower, upper, half_inverse
    integer :: i, first, last

    first = 2 * stride + 1
    last = n - 2 * stride
    do while (first <= last)
      if (volume(first) > 0) exit
      first = first + 1
    end do
    do while (first <= last)
      if (volume(last) > 0) exit
      last = last - 1
    end do
    sweep%stride = stride
    sweep%first = first
    sweep%last = last
    if (first > last) return

    !GCC$ ivdep
    do i = first - stride, last + 2 * stride
      sweep%passable(i) = min(volume(i - stride), volume(i))
    end do
    !GCC$ ivdep
    do i = first - stride, last + stride
      lower = dt * max(-flow(i), 0.0_dp)
      upper = dt * max(flow(i + stride), 0.0_dp)
      half_inverse = merge(0.5_dp / max(volume(i), tiny(dt)), 0.0_dp, volume(i) > 0)
      sweep%to_lower(i) = lower * (0.5_dp - lower * half_inverse)
      sweep%to_upper(i) = upper * (0.5_dp - upper * half_inverse)
      sweep%share(i) = volume(i) / max(volume(i) + 0.5_dp * (volume(i - stride) + volume(i + stride)), tiny(dt))
    end do
    !GCC$ ivdep
    do i = first, last
      lower = dt * flow(i)
      upper = dt * flow(i + stride)
      sweep%from_lower(i) = max(lower, 0.0_dp) + dt * conductance(i)
      sweep%from_upper(i) = max(-upper, 0.0_dp) + dt * conductance(i + stride)
      volume(i) = merge(volume(i) + (lower - upper), 0.0_dp, volume(i) > 0)
      sweep%inverse(i) = merge(1 / max(volume(i), tiny(dt)), 0.0_dp, volume(i) > 0)
    end do
  end subroutine prepare_sweep

  !> Move one tracer. Land may hold anything, and keeps it.
  pure subroutine apply_sweep(sweep, n, tracer)
    type(sweep_type), intent(inout) :: sweep
    integer, intent(in) :: n
    real(dp), intent(inout) :: tracer(n)  !< [tracer]

    real(dp) :: lower, upper, central, slope, gain
    integer :: i, s

    if (sweep%first > sweep%last) return
    s = sweep%stride
    !GCC$ ivdep
    do i = sweep%first - s, sweep%last + s
      lower = tracer(i) - tracer(i - s)
      upper = tracer(i + s) - tracer(i)
      lower = merge(lower, 0.0_dp, sweep%passable(i) > 0)
      upper = merge(upper, 0.0_dp, sweep%passable(i + s) > 0)
      central = sweep%share(i) * (lower + upper)
      slope = max(min(2 * min(lower, upper), central), min(max(2 * max(lower, upper), central), 0.0_dp))
      sweep%jump(i) = lower
      sweep%lower_excess(i) = sweep%to_lower(i) * slope
      sweep%upper_excess(i) = sweep%to_upper(i) * slope
    end do
    ! The fluxes are taken relative to the cell's own value, so a uniform tracer keeps its very bits.
    !GCC$ ivdep
    do i = sweep%first, sweep%last
      gain = (sweep%from_upper(i) * sweep%jump(i + s) - sweep%from_lower(i) * sweep%jump(i)) &
        + ((sweep%upper_excess(i - s) + sweep%lower_excess(i)) - (sweep%upper_excess(i) + sweep%lower_excess(i + s)))
      tracer(i) = merge(tracer(i) + sweep%inverse(i) * gain, tracer(i), sweep%inverse(i) > 0)
    end do
  end subroutine apply_sweep

end module bgc_sweep
