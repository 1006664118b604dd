!> Many coupled steps of one column or box, whose only transport is vertical mixing and a steady supply.
module bgc_column_run
  use, intrinsic :: ieee_arithmetic, only: ieee_get_underflow_mode, ieee_set_underflow_mode, &
                                           ieee_support_underflow_control
  use bgc_biology, only: advance_slab, n_rows, row_after, row_before, row_lost, step_t
  use bgc_blocks, only: block_t, find_runs
  use bgc_columns, only: arrays_t, invalid_inputs
  use bgc_fields, only: field_t, gather, look_at, scatter, surface, view_t
  use bgc_kinds, only: dp, int64
  use bgc_mixing, only: mix
  use bgc_model, only: constants_t, n_external, n_inputs, n_tracers, n_variables
  use bgc_sinking, only: measure_layers
  use bgc_slabs, only: find_geometry, load_cells, load_inputs, new_slab, pad, set_levels, slab_t, start_columns
  use bgc_sums, only: add_exactly, add_levels, sum_words
  implicit none
  private
  public :: run_column

  !> The fields' first axis is the step. The state and the thickness do not vary along it.
  type, public :: column_run_t
    integer :: levels = 1
    integer :: steps = 0
    real(dp) :: dt = 0  !< [s]
    type(step_t) :: before, after  !< the biology's parts around transport; `before` may have no length
    logical :: keep_positive = .true.  !< stop rather than make a negative value, which is the fixer's business
    real(dp) :: supply(n_tracers) = 0  !< [tracer units s-1]
    type(arrays_t) :: arrays
    type(field_t) :: diffusivity  !< at each layer's top face; may be absent [m2 s-1]
    type(field_t) :: trajectory(n_variables)  !< gets the state after each step; may be absent [tracer units]
  end type column_run_t

contains

  !> Take the steps, up to the first that meets a fault or a negative value. That one is left undone.
  subroutine run_column(k, run, sums, done)
    type(constants_t), intent(in) :: k
    type(column_run_t), intent(in) :: run
    integer(int64), intent(out) :: sums(sum_words, n_rows)  !< [tracer units m3]
    integer, intent(out) :: done  !< steps
    type(block_t) :: block
    type(slab_t) :: slab
    type(view_t) :: views(n_variables), inputs(n_inputs), view
    real(dp) :: integrals(1, n_rows), area(1)
    real(dp) :: kept(run%levels, n_tracers), kept_pools(n_variables)
    logical :: gradual, good
    integer :: j

    if (ieee_support_underflow_control(1.0_dp)) then
      call ieee_get_underflow_mode(gradual)
      call ieee_set_underflow_mode(.false.)
    end if
    block%columns = 1
    block%depth = run%levels
    block%full = run%levels
    call find_runs(block)
    call new_slab(run%levels, n_external, slab)
    call start_columns(1, slab)
    call set_levels(1, run%levels, slab)
    slab%pools(1, :) = 0
    do j = 1, n_variables
      call look_at(run%arrays%variables(j), block, views(j))
      if (j > n_tracers) call gather(views(j), block, surface, surface, slab%pools(:, j))
    end do
    call look_at(run%arrays%thickness, block, view)
    call load_cells(views(:n_tracers), view, block, slab)
    call measure_layers(1, run%levels, slab%thickness, slab%layers)
    call look_at(run%arrays%area, block, view)
    call gather(view, block, surface, surface, area)
    sums = 0
    integrals = 0
    call weigh(slab, integrals(:, row_before + 1:row_before + n_variables))

    do done = 0, run%steps - 1
      kept = slab%c(:run%levels, :)
      kept_pools = slab%pools(1, :)
      block%position(1, 1) = done
      call take_step(k, run, block, inputs, view, slab, integrals, good)
      if (.not. good) then
        slab%c(:run%levels, :) = kept
        slab%pools(1, :) = kept_pools
        exit
      end if
      do j = row_lost + 1, n_rows  ! step by step, so that the books do not depend on how a run is cut into calls
        if (.not. abs(integrals(1, j)) <= 0) call add_exactly(1, integrals(:, j), area, sums(:, j))
        integrals(1, j) = 0
      end do
      do j = 1, n_variables
        if (run%trajectory(j)%bytes == 0) exit
        call look_at(run%trajectory(j), block, view)
        call store(view, j, block, slab)
      end do
    end do

    do j = 1, n_variables
      call store(views(j), j, block, slab)
    end do
    call weigh(slab, integrals(:, row_after + 1:row_after + n_variables))
    do j = 1, row_lost
      call add_exactly(1, integrals(:, j), area, sums(:, j))
    end do
    if (ieee_support_underflow_control(1.0_dp)) call ieee_set_underflow_mode(gradual)
  end subroutine run_column

  subroutine take_step(k, run, block, inputs, view, slab, integrals, good)
    type(constants_t), intent(in) :: k
    type(column_run_t), intent(in) :: run
    type(block_t), intent(in) :: block
    type(view_t), intent(inout) :: inputs(n_inputs), view
    type(slab_t), intent(inout) :: slab
    real(dp), intent(inout) :: integrals(1, n_rows)  !< [tracer units m]
    logical, intent(out) :: good
    real(dp) :: diffusivity(run%levels), lowest
    integer :: j, n, stuck

    n = run%levels
    good = .false.
    do j = 1, n_inputs
      call look_at(run%arrays%inputs(j), block, inputs(j))
    end do
    call load_inputs(inputs, block, slab)
    if (invalid_inputs(inputs, slab)) return
    call start_columns(1, slab)
    call find_geometry(inputs, slab)
    if (run%before%dt > 0) then
      call advance_slab(k, run%before, slab, integrals, stuck)
      if (stuck > 0) return
    end if

    if (run%after%imex) slab%origin(:slab%padded, :) = slab%c(:slab%padded, :)
    if (run%diffusivity%bytes /= 0) then
      call look_at(run%diffusivity, block, view)
      call gather(view, block, 1, n, diffusivity)
      call mix(slab%thickness(:n), diffusivity, run%dt, slab%c(:n, :))
    end if
    do j = 1, n_tracers
      slab%c(:n, j) = slab%c(:n, j) + run%dt*run%supply(j)
    end do
    call pad(slab%cells, slab%padded, slab%c)
    lowest = merge(0.0_dp, -huge(1.0_dp), run%keep_positive)
    if (count(.not. slab%c(:n, :) >= lowest) > 0) return

    call start_columns(1, slab)
    call advance_slab(k, run%after, slab, integrals, stuck)
    good = stuck == 0 .and. count(.not. abs(slab%c(:n, :)) <= huge(1.0_dp)) == 0
  end subroutine take_step

  pure subroutine weigh(slab, integrals)
    type(slab_t), intent(in) :: slab
    real(dp), intent(out) :: integrals(1, n_variables)  !< [tracer units m]
    integer :: j

    integrals(1, :) = slab%pools(1, :)
    do j = 1, n_tracers
      call add_levels(1, slab%bottom, slab%c(:, j), slab%thickness, integrals(:, j))
    end do
  end subroutine weigh

  subroutine store(view, variable, block, slab)
    type(view_t), intent(in) :: view
    integer, intent(in) :: variable
    type(block_t), intent(in) :: block
    type(slab_t), intent(in) :: slab

    if (variable <= n_tracers) then
      call scatter(view, block, 1, slab%bottom, slab%c(:, variable))
    else
      call scatter(view, block, surface, surface, slab%pools(:, variable))
    end if
  end subroutine store
end module bgc_column_run
