!> Sinking and rising through columns: conservative, and positive at any Courant number.
!>
!> A cell's outflow comes from a linear profile with the monotonised central limiter (van Leer 1977), which
!> is second order where the tracer is smooth. In time it is Heun's method, a mean of positive stages. A scheme of one
!> stage would cost less, but on fixed layers its error is of first order in the step, and would spoil Strang splitting.
!>
!> A column takes as many cycles as keep its Courant number below 1/2, up to max_cycles. A cell that is still too thin
!> empties in each stage, and passes on the inflow that has time to cross it.
!>
!> A vanished layer, one that is crossed a thousand times in a step and has less than a thousandth of the column's
!> largest thickness, asks for no cycles. Heun's mean would leave it half of its content, so that is passed on too.
module bgc_sinking
  use bgc_kinds, only: dp, int64, width
  implicit none
  private
  public :: measure_layers, sink

  integer, parameter :: max_cycles = 64
  real(dp), parameter :: vanished = 1e3_dp  !< [1]

  !> What all tracers share of a block's layers, and room to work. Arrays run over columns, then levels.
  type, public :: layers_t
    integer :: columns = 0, levels = 0  !< there are at most `width` columns
    integer, allocatable :: top(:), bottom(:)  !< a column's first and last cell with a thickness; 0 if none
    real(dp), allocatable :: inverse(:)  !< 1 / thickness, or 0 [m-1]
    real(dp), allocatable :: span(:)  !< thickness over the distance between the neighbours' centres, or 0 [1]
    real(dp), allocatable :: courant(:), passing(:), leaving(:), staged(:)
    logical, allocatable :: has_vanished(:)
  end type layers_t

contains

  !> Prepare for sinking through layers of the given thickness, which is 0 in a dry cell.
  pure subroutine measure_layers(columns, levels, thickness, layers)
    integer, intent(in) :: columns, levels
    real(dp), intent(in) :: thickness(columns*levels)  !< [m]
    type(layers_t), intent(inout) :: layers
    real(dp) :: above, below
    integer :: i, n, level

    n = columns*levels
    if (allocated(layers%top)) then
      if (size(layers%top) < columns .or. size(layers%span) < n) layers = layers_t()
    end if
    if (.not. allocated(layers%top)) then
      allocate (layers%top(columns), layers%bottom(columns), layers%inverse(n), layers%span(n))
      allocate (layers%courant(n), layers%passing(n), layers%leaving(n), layers%staged(n), layers%has_vanished(n))
    end if
    layers%columns = columns
    layers%levels = levels

    layers%top = 0
    layers%bottom = 0
    do level = 1, levels
      do concurrent (i = 1:columns)
        n = i + columns*(level - 1)
        layers%bottom(i) = merge(n, layers%bottom(i), thickness(n) > 0)
        layers%top(i) = merge(layers%bottom(i), layers%top(i), layers%top(i) == 0)
      end do
    end do
    n = columns*levels
    layers%inverse(:n) = merge(1.0_dp, 0.0_dp, thickness > 0)/max(thickness, tiny(1.0_dp))
    layers%span(:n) = 0
    do concurrent (i = columns + 1:n - columns)
      above = thickness(i - columns)
      below = thickness(i + columns)
      layers%span(i) = merge(thickness(i), 0.0_dp, min(above, below) > 0) &
          /max(thickness(i) + (above + below)/2, tiny(1.0_dp))
    end do
  end subroutine measure_layers

  !> Move one tracer by its own speed. Nothing crosses the surface, or comes out of the floor.
  pure subroutine sink(layers, thickness, speed, dt, open_floor, c, settled)
    type(layers_t), intent(inout) :: layers
    real(dp), intent(in) :: thickness(layers%columns*layers%levels)  !< [m]
    real(dp), intent(in) :: speed(layers%columns*layers%levels)  !< downward, at the cells' centres [m s-1]
    real(dp), intent(in) :: dt  !< [s]
    logical, intent(in) :: open_floor
    real(dp), intent(inout) :: c(layers%columns*layers%levels)  !< a negative value stays where it is [tracer units]
    real(dp), intent(out) :: settled(layers%columns)  !< what left through the floor [tracer units m]
    real(dp) :: nothing(width)
    integer(int64) :: bits
    integer :: i

    settled = 0
    nothing = 0
    bits = 0  ! one quick pass shows whether all speeds are zero, and whether any is upward
    do i = 1, size(speed)
      bits = ior(bits, transfer(speed(i), bits))
    end do
    if (bits > 0) then
      call move(layers, thickness, speed, dt, +1, .not. open_floor, c, settled)
    else if (bits < 0) then
      if (count(speed > 0) > 0) call move(layers, thickness, speed, dt, +1, .not. open_floor, c, settled)
      if (count(speed < 0) > 0) call move(layers, thickness, speed, dt, -1, .true., c, nothing)
    end if
  end subroutine sink

  pure subroutine move(layers, thickness, speed, dt, direction, closed, c, lost)
    type(layers_t), intent(inout) :: layers
    real(dp), intent(in) :: thickness(layers%columns*layers%levels)  !< [m]
    real(dp), intent(in) :: speed(layers%columns*layers%levels)  !< downward [m s-1]
    real(dp), intent(in) :: dt  !< [s]
    integer, intent(in) :: direction  !< +1 down, -1 up
    logical, intent(in) :: closed  !< at the far end
    real(dp), intent(inout) :: c(layers%columns*layers%levels)  !< [tracer units]
    real(dp), intent(inout) :: lost(layers%columns)  !< gains what leaves at the far end [tracer units m]
    real(dp) :: cycles(width), active(width)
    logical :: any_vanished
    integer :: i, n, w, far, turn, stage

    w = layers%columns
    n = w*layers%levels
    call face_courant(n, direction*w, thickness, layers%inverse, speed, direction*dt, layers%courant)
    do i = 1, w
      far = merge(layers%bottom(i), layers%top(i), direction > 0)
      if (closed .and. far > 0) layers%courant(far) = 0
    end do
    call divide_step(w, layers%levels, thickness, layers%courant, layers%passing, cycles, layers%has_vanished, &
                     any_vanished)
    do turn = 1, nint(maxval(cycles(:w)))
      active(:w) = merge(1.0_dp, 0.0_dp, cycles(:w) >= turn)
      layers%staged(:n) = c
      do stage = 1, merge(3, 2, any_vanished)
        if (stage < 3) then
          call outflow(n, w, real(direction, dp), layers%span, layers%courant, layers%staged, layers%leaving)
        else
          layers%leaving(:n) = merge(max(c - max(layers%staged(:n), 0.0_dp), 0.0_dp), 0.0_dp, layers%has_vanished(:n))
          layers%staged(:n) = c
        end if
        call pass_on(w, layers%levels, direction, active, thickness, layers%inverse, layers%passing, layers%leaving, &
                     merge(0.5_dp, 1.0_dp, stage < 3), layers%staged, lost)
        if (stage == 2) c = (c + layers%staged(:n))/2
        if (stage == 3) c = layers%staged(:n)
      end do
    end do
  end subroutine move

  !> The share of each cell that its downstream face sweeps out in a step.
  pure subroutine face_courant(n, next, thickness, inverse, speed, signed_dt, courant)
    integer, intent(in) :: n
    integer, intent(in) :: next  !< distance in the arrays to the cell downstream
    real(dp), intent(in) :: thickness(n)  !< [m]
    real(dp), intent(in) :: inverse(n)  !< of the thickness [m-1]
    real(dp), intent(in) :: speed(n)  !< downward [m s-1]
    real(dp), intent(in) :: signed_dt  !< negative for rising [s]
    real(dp), intent(out) :: courant(n)  !< [1]
    integer :: i

    do i = max(1, 1 - next), min(n, n - next)
      courant(i) = max(merge((speed(i) + speed(i + next))/2, speed(i), thickness(i + next) > 0)*signed_dt, 0.0_dp) &
          *inverse(i)
    end do
    do i = merge(n - next + 1, 1, next > 0), merge(n, -next, next > 0)
      courant(i) = max(speed(i)*signed_dt, 0.0_dp)*inverse(i)
    end do
  end subroutine face_courant

  !> Choose each column's number of cycles, and make the Courant numbers those of one cycle.
  pure subroutine divide_step(columns, levels, thickness, courant, passing, cycles, has_vanished, any_vanished)
    integer, intent(in) :: columns, levels
    real(dp), intent(in) :: thickness(columns, levels)  !< [m]
    real(dp), intent(inout) :: courant(columns, levels)  !< at most 1 afterwards [1]
    real(dp), intent(out) :: passing(columns, levels)  !< the share of its inflow that a cell passes on [1]
    real(dp), intent(out) :: cycles(columns)  !< whole numbers [1]
    logical, intent(out) :: has_vanished(columns, levels)  !< is set only if any has
    logical, intent(out) :: any_vanished
    real(dp) :: largest(width), thickest(width)
    integer :: level

    cycles = 1
    any_vanished = .false.
    passing = merge(0.0_dp, 1.0_dp, thickness > 0)
    if (count(courant > 0.5_dp) == 0) return
    thickest = 0
    do level = 1, levels
      thickest(:columns) = max(thickest(:columns), thickness(:, level))
    end do
    largest = 0
    do level = 1, levels
      has_vanished(:, level) = courant(:, level) > vanished .and. vanished*thickness(:, level) < thickest(:columns)
      largest(:columns) = max(largest(:columns), &
                              merge(0.0_dp, min(courant(:, level), vanished), has_vanished(:, level)))
    end do
    any_vanished = any(has_vanished)
    cycles = real(min(max(ceiling(2*largest(:columns)), 1), max_cycles), dp)
    do level = 1, levels
      courant(:, level) = courant(:, level)/cycles
    end do
    passing = max(passing, 1 - 1/max(courant, 1.0_dp))
    courant = min(courant, 1.0_dp)
  end subroutine divide_step

  !> What leaves each cell of its own content in one stage.
  pure subroutine outflow(n, columns, direction, span, courant, c, leaving)
    integer, intent(in) :: n, columns
    real(dp), intent(in) :: direction  !< +1 down, -1 up
    real(dp), intent(in) :: span(n)  !< turns the neighbours' difference into one across the cell [1]
    real(dp), intent(in) :: courant(n)  !< [1]
    real(dp), intent(in) :: c(n)  !< [tracer units]
    real(dp), intent(out) :: leaving(n)  !< [tracer units]
    real(dp) :: here, upper, lower, central, slope
    integer :: i

    leaving(:columns) = courant(:columns)*max(c(:columns), 0.0_dp)
    leaving(n - columns + 1:) = courant(n - columns + 1:)*max(c(n - columns + 1:), 0.0_dp)
    do i = columns + 1, n - columns
      here = max(c(i), 0.0_dp)
      upper = here - max(c(i - columns), 0.0_dp)
      lower = max(c(i + columns), 0.0_dp) - here
      central = (upper + lower)*span(i)
      slope = max(min(2*upper, 2*lower, central), 0.0_dp) + min(max(2*upper, 2*lower, central), 0.0_dp)
      leaving(i) = min(courant(i)*(here + direction/2*slope), here)
    end do
  end subroutine outflow

  !> Hand each cell's outflow to the next.
  pure subroutine pass_on(columns, levels, direction, active, thickness, inverse, passing, leaving, weight, c, lost)
    integer, intent(in) :: columns, levels
    integer, intent(in) :: direction  !< +1 down, -1 up
    real(dp), intent(in) :: active(columns)  !< 1 for a column that takes this cycle, else 0 [1]
    real(dp), intent(in) :: thickness(columns, levels)  !< [m]
    real(dp), intent(in) :: inverse(columns, levels)  !< of the thickness [m-1]
    real(dp), intent(in) :: passing(columns, levels)  !< [1]
    real(dp), intent(in) :: leaving(columns, levels)  !< [tracer units]
    real(dp), intent(in) :: weight  !< of this stage in the cycle [1]
    real(dp), intent(inout) :: c(columns, levels)  !< [tracer units]
    real(dp), intent(inout) :: lost(columns)  !< gains the stage's share of what leaves the column [tracer units m]
    real(dp) :: flux(width), single
    integer :: level

    flux = 0
    single = 0  ! the flux of a single column stays in a register
    do level = merge(1, levels, direction > 0), merge(levels, 1, direction > 0), direction
      if (columns == 1) then
        call cross_cell(leaving(1, level)*active(1), thickness(1, level), inverse(1, level), passing(1, level), &
                        c(1, level), single)
      else
        call cross_cell(leaving(:, level)*active, thickness(:, level), inverse(:, level), passing(:, level), &
                        c(:, level), flux(:columns))
      end if
    end do
    lost = lost + weight*(flux(:columns) + single)
  end subroutine pass_on

  elemental subroutine cross_cell(leaving, thickness, inverse, passing, c, flux)
    real(dp), intent(in) :: leaving  !< [tracer units]
    real(dp), intent(in) :: thickness  !< [m]
    real(dp), intent(in) :: inverse  !< of the thickness [m-1]
    real(dp), intent(in) :: passing  !< [1]
    real(dp), intent(inout) :: c  !< [tracer units]
    real(dp), intent(inout) :: flux  !< into the cell, and then out of it [tracer units m]
    real(dp) :: through

    through = flux*passing
    c = (c - leaving) + (flux - through)*inverse
    flux = leaving*thickness + through
  end subroutine cross_cell
end module bgc_sinking
