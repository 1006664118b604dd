!> All that happens to a slab in one part of a coupled step: sinking, light and reactions.
module bgc_biology
  use bgc_kinds, only: dp, width
  use bgc_light, only: illuminate
  use bgc_model, only: constants_t, evaluate_speeds, has_boundaries, is_external, n_external, n_flows, n_inputs, &
                       n_tracers, n_variables, settling_pool, sinks
  use bgc_sinking, only: sink
  use bgc_slabs, only: pad, slab_t
  use bgc_substeps, only: integrate, method_t
  use bgc_sums, only: add_levels
  implicit none
  private
  public :: advance_slab, needs_whole_columns

  integer, parameter, public :: no_sinking = 0, sinking_first = 1, sinking_last = 2

  !> Rows of a step's sums: each variable before and after, each tracer's loss through an open floor, and
  !> the extent of each external flow.
  integer, parameter, public :: row_before = 0, row_after = n_variables, row_lost = 2*n_variables
  integer, parameter, public :: row_external = row_lost + n_tracers, n_rows = row_external + n_external

  type, public :: step_t
    real(dp) :: dt = 0  !< [s]
    type(method_t) :: method
    integer :: sinking = no_sinking
    logical :: reacts = .true.
    logical :: open_floor = .false.
    logical :: needs_light = .true.  !< false if the host gives PAR, or the model uses none
    logical :: light_at_centre = .false.
    logical :: light_at_midstep = .false.  !< shade with the plankton expected in the middle of the step
    logical :: imex = .false.  !< start from the origin, with the way from there to the present state as a source
    logical :: increments = .false.  !< store each tracer's change times the thickness, in place of its value
  end type step_t

contains

  !> Whether a slab must reach from the surface to the floor, and have its layers measured.
  pure logical function needs_whole_columns(step)
    type(step_t), intent(in) :: step

    needs_whole_columns = has_boundaries .or. (step%sinking /= no_sinking .and. any(sinks))
  end function needs_whole_columns

  pure subroutine advance_slab(k, step, slab, integrals, stuck)
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: step
    type(slab_t), intent(inout) :: slab
    real(dp), intent(inout), contiguous :: integrals(:, :)  !< (column, row) [tracer units m]
    integer, intent(out) :: stuck  !< a cell that reached the limit of sub-steps, or 0

    stuck = 0
    if (step%sinking == sinking_first .and. any(sinks)) call sink_tracers(k, step, slab, integrals)
    if (step%reacts) then
      if (step%needs_light) then
        call illuminate(k, step%light_at_centre, merge(step%dt/2, 0.0_dp, step%light_at_midstep), step%imex, slab)
      end if
      call react(k, step, slab, integrals, stuck)
    end if
    if (step%sinking == sinking_last .and. any(sinks)) call sink_tracers(k, step, slab, integrals)
  end subroutine advance_slab

  pure subroutine sink_tracers(k, step, slab, integrals)
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: step
    type(slab_t), intent(inout) :: slab
    real(dp), intent(inout), contiguous :: integrals(:, :)  !< (column, row) [tracer units m]
    real(dp) :: c(width, n_variables), inputs(width, n_inputs), speeds(width, n_tracers), settled(slab%columns)
    integer :: first, last, j, n, pool

    c = 0
    do first = 1, slab%padded, width
      last = first + width - 1
      c(:, :n_tracers) = slab%c(first:last, :)
      inputs = slab%inputs(first:last, :)
      call evaluate_speeds(k, inputs, c, speeds)
      do j = 1, n_tracers
        if (sinks(j)) slab%work(first:last, j) = speeds(:, j)
      end do
    end do
    n = slab%columns
    do j = 1, n_tracers
      if (.not. sinks(j)) cycle
      pool = settling_pool(j)
      call sink(slab%layers, slab%thickness, slab%work(:, j), step%dt, step%open_floor .or. pool > 0, &
                slab%c(:, j), settled)
      if (pool > 0) then
        slab%pools(:n, pool) = slab%pools(:n, pool) + k%settling(j)*settled
      else
        integrals(:n, row_lost + j) = integrals(:n, row_lost + j) + settled
      end if
    end do
    call pad(slab%cells, slab%padded, slab%c)
  end subroutine sink_tracers

  pure subroutine react(k, step, slab, integrals, stuck)
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: step
    type(slab_t), intent(inout) :: slab
    real(dp), intent(inout), contiguous :: integrals(:, :)  !< (column, row) [tracer units m]
    integer, intent(inout) :: stuck
    real(dp) :: c(width, n_variables), inputs(width, n_inputs), span(width), extent(width, n_flows)
    integer :: first, last, lane, p, row

    do first = 1, slab%padded, width
      last = first + width - 1
      span = merge(step%dt, 0.0_dp, slab%thickness(first:last) > 0)
      if (count(span > 0) == 0 .and. n_external == 0) cycle
      c(:, :n_tracers) = slab%c(first:last, :)
      inputs = slab%inputs(first:last, :)
      if (n_variables > n_tracers) call exchange_pools(first, .true., slab, c)
      if (step%imex) then
        call integrate_with_source(k, step, inputs, span, slab%origin(first:last, :), c, extent, lane)
      else
        call integrate(k, step%method, inputs, span, c, extent, lane)
      end if
      if (lane > 0 .and. stuck == 0) stuck = first + lane - 1
      if (n_variables > n_tracers) call exchange_pools(first, .false., slab, c)
      slab%c(first:last, :) = c(:, :n_tracers)
      row = 0
      do p = 1, n_flows
        if (.not. is_external(p)) cycle
        row = row + 1
        slab%work(first:last, row) = extent(:, p)
      end do
    end do
    do row = row_external + 1, size(integrals, 2)
      call add_levels(slab%columns, slab%bottom - slab%top + 1, slab%work(:, row - row_external), slab%thickness, &
                      integrals(:, row))
    end do
  end subroutine react

  !> IMEX: react from the origin, while the transport's increment arrives evenly. Where that would overdraw
  !> a tracer, because transport takes what the plankton has taken too, react after the transport instead.
  pure subroutine integrate_with_source(k, step, inputs, span, origin, c, extent, stuck)
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: step
    real(dp), intent(in) :: inputs(width, n_inputs)  !< [declared units]
    real(dp), intent(in) :: span(width)  !< [s]
    real(dp), intent(in) :: origin(:, :)  !< (cell, tracer), before transport [tracer units]
    real(dp), intent(inout) :: c(width, n_variables)  !< after transport, then after the step [tracer units]
    real(dp), intent(out) :: extent(width, n_flows)  !< [tracer units]
    integer, intent(out) :: stuck
    real(dp) :: joint(width, n_variables), source(width, n_variables), joint_extent(width, n_flows)
    logical :: good(width)
    integer :: j, stuck_again

    joint = c
    joint(:, :n_tracers) = origin
    source = (c - joint)/step%dt
    call integrate(k, step%method, inputs, span, joint, joint_extent, stuck, source)
    good = span > 0
    do j = 1, n_variables
      good = good .and. .not. joint(:, j) < min(c(:, j), 0.0_dp)
    end do
    extent = 0
    if (any(span > 0 .and. .not. good)) then
      call integrate(k, step%method, inputs, merge(0.0_dp, span, good), c, extent, stuck_again)
      if (stuck == 0) stuck = stuck_again
    end if
    do j = 1, n_variables
      c(:, j) = merge(joint(:, j), c(:, j), good)
    end do
    do j = 1, n_flows
      if (n_external > 0) extent(:, j) = merge(joint_extent(:, j), extent(:, j), good)
    end do
  end subroutine integrate_with_source

  !> Spread the pools over the bottom cells of a chunk, so that they react like tracers, or take them back.
  pure subroutine exchange_pools(first, spread_out, slab, c)
    integer, intent(in) :: first  !< the chunk's first cell
    logical, intent(in) :: spread_out
    type(slab_t), intent(inout) :: slab
    real(dp), intent(inout) :: c(width, n_variables)  !< [tracer units]
    integer :: lane, cell, column

    if (spread_out) c(:, n_tracers + 1:) = 0
    do lane = 1, width
      cell = first + lane - 1
      column = mod(cell - 1, slab%columns) + 1
      if (slab%layers%bottom(column) /= cell) cycle
      if (spread_out) then
        c(lane, n_tracers + 1:) = slab%pools(column, n_tracers + 1:)/slab%thickness(cell)
      else
        slab%pools(column, n_tracers + 1:) = c(lane, n_tracers + 1:)*slab%thickness(cell)
      end if
    end do
  end subroutine exchange_pools
end module bgc_biology
