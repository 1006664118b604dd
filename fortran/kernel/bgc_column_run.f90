!> Many coupled steps of one column or box, whose only transport is vertical mixing and a steady supply.
module bgc_column_run
  use, intrinsic :: ieee_arithmetic, only: ieee_get_underflow_mode, ieee_set_underflow_mode, &
                                           ieee_support_underflow_control
  use bgc_biology, only: advance_slab, step_t
  use bgc_blocks, only: arrange, block_t
  use bgc_chunks, only: add_to_columns, select_chunk
  use bgc_columns, only: arrays_t
  use bgc_fields, only: field_t, look_at, view_t
  use bgc_kinds, only: dp, int64, width
  use bgc_mixing, only: mix
  use bgc_model, only: constants_t, n_tracers, n_variables
  use bgc_slabs, only: find_geometry, is_sound, load_inputs, measure_slab, n_rows, new_slab, &
                       row_after, row_before, row_lost, slab_t, start_columns, views_t
  use bgc_sums, only: add_exactly, sum_words
  use bgc_transfers, only: gather, gather_all, gather_surface, scatter, scatter_surface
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
    type(slab_t), target :: slab
    type(view_t), allocatable :: variables(:)
    type(views_t), allocatable :: views
    type(view_t) :: view
    real(dp), allocatable :: kept(:, :, :)
    real(dp) :: kept_pools(n_variables), area(1)
    logical :: gradual, good
    integer :: j, n

    if (ieee_support_underflow_control(1.0_dp)) then
      call ieee_get_underflow_mode(gradual)
      call ieee_set_underflow_mode(.false.)
    end if
    block%columns = 1
    block%depth = run%levels
    block%full = run%levels
    call arrange(block)
    call new_slab(block%chunks, slab)
    allocate (variables(n_variables), views)
    call look_at(run%arrays%variables, block, variables)
    call look_at(run%arrays%thickness, block, view)
    do n = 1, slab%held
      call select_chunk(block, n, slab%chunks(n))
      call gather_all(variables, block, slab%chunks(n), n_tracers, slab%cells(n)%c)
      call gather(view, block, slab%chunks(n), 1, slab%cells(n)%thickness, dry=0.0_dp)
    end do
    do j = 1, n_variables
      if (j > n_tracers) call gather_surface(variables(j), block, slab%columns%pools(:, j))
    end do
    call measure_slab(block, slab)
    call look_at(run%arrays%area, block, view)
    call gather_surface(view, block, area)
    call weigh(row_before, slab)
    sums = 0

    allocate (kept(width, n_variables, slab%held))
    do done = 0, run%steps - 1
      do n = 1, slab%held
        kept(:, :, n) = slab%cells(n)%c
      end do
      kept_pools = slab%columns%pools(1, :)
      block%position(1, 1) = done
      call take_step(k, run, block, views, view, slab, good)
      if (.not. good) then
        do n = 1, slab%held
          slab%cells(n)%c = kept(:, :, n)
        end do
        slab%columns%pools(1, :) = kept_pools
        exit
      end if
      do j = row_lost + 1, n_rows  ! step by step, so that the books do not depend on how a run is cut into calls
        if (abs(slab%columns%integrals(1, j)) <= 0) cycle
        call add_exactly(1, slab%columns%integrals(:, j), area, sums(:, j))
        slab%columns%integrals(1, j) = 0
      end do
      do j = 1, n_variables
        if (run%trajectory(j)%bytes == 0) exit
        call look_at(run%trajectory(j), block, view)
        call store(view, j, block, slab)
      end do
    end do

    do j = 1, n_variables
      call store(variables(j), j, block, slab)
    end do
    call weigh(row_after, slab)
    do j = 1, row_lost
      call add_exactly(1, slab%columns%integrals(:, j), area, sums(:, j))
    end do
    if (ieee_support_underflow_control(1.0_dp)) call ieee_set_underflow_mode(gradual)
  end subroutine run_column

  subroutine take_step(k, run, block, views, view, slab, good)
    type(constants_t), intent(in) :: k
    type(column_run_t), intent(in) :: run
    type(block_t), intent(in) :: block
    type(views_t), intent(inout) :: views
    type(view_t), intent(inout) :: view
    type(slab_t), intent(inout) :: slab
    logical, intent(out) :: good
    real(dp) :: diffusivity(width, slab%held)
    integer :: n, stuck

    good = .false.
    call look_at(run%arrays%inputs, block, views%inputs)
    call look_at(run%diffusivity, block, view)
    do n = 1, slab%held
      call load_inputs(views%inputs, block, slab%chunks(n), slab%cells(n)%inputs)
      if (run%diffusivity%bytes /= 0) call gather(view, block, slab%chunks(n), 1, diffusivity(:, n))
    end do
    if (.not. all_sound(slab)) return
    call start_columns(block, slab)
    call find_geometry(views%inputs, slab)
    if (run%before%dt > 0) then
      call advance_slab(k, run%before, views, slab, stuck)
      if (stuck > 0) return
    end if

    call transport(run, diffusivity, slab, good)
    if (.not. good) return

    call start_columns(block, slab)
    call advance_slab(k, run%after, views, slab, stuck)
    good = stuck == 0 .and. all_sound(slab)
  end subroutine take_step

  pure subroutine transport(run, diffusivity, slab, good)
    type(column_run_t), intent(in) :: run
    real(dp), intent(in) :: diffusivity(run%levels)  !< [m2 s-1]
    type(slab_t), intent(inout) :: slab
    logical, intent(out) :: good  !< no value is NaN, or negative if that matters
    real(dp) :: c(width*slab%held, n_tracers)
    integer :: n, j

    do n = 1, slab%held
      if (run%after%imex) slab%cells(n)%origin = slab%cells(n)%c
      c((n - 1)*width + 1:n*width, :) = slab%cells(n)%c(:, :n_tracers)
    end do
    if (run%diffusivity%bytes /= 0) call mix(run%levels, slab%thickness, diffusivity, run%dt, c)
    do j = 1, n_tracers
      c(:, j) = c(:, j) + run%dt*run%supply(j)
      c(run%levels + 1:, j) = c(1, j)
    end do
    good = count(.not. c >= merge(0.0_dp, -huge(1.0_dp), run%keep_positive)) == 0
    do n = 1, slab%held
      slab%cells(n)%c(:, :n_tracers) = c((n - 1)*width + 1:n*width, :)
    end do
  end subroutine transport

  pure logical function all_sound(slab)
    type(slab_t), intent(in) :: slab
    integer :: n

    all_sound = .true.
    do n = 1, slab%held
      all_sound = all_sound .and. is_sound(slab%cells(n))
    end do
  end function all_sound

  !> Fill the rows of each variable's mass, which follow `row`.
  pure subroutine weigh(row, slab)
    integer, intent(in) :: row
    type(slab_t), intent(inout) :: slab
    integer :: n

    slab%columns%integrals(1, row + 1:row + n_variables) = slab%columns%pools(1, :)
    do n = 1, slab%held
      call add_to_columns(slab%chunks(n), n_tracers, slab%cells(n)%c, slab%cells(n)%thickness, &
                          slab%columns%integrals(:, row + 1:row + n_tracers))
    end do
  end subroutine weigh

  subroutine store(view, variable, block, slab)
    type(view_t), intent(in) :: view
    integer, intent(in) :: variable
    type(block_t), intent(in) :: block
    type(slab_t), intent(in) :: slab
    integer :: n

    if (variable > n_tracers) then
      call scatter_surface(view, block, slab%columns%pools(:, variable))
      return
    end if
    do n = 1, slab%held
      call scatter(view, slab%chunks(n), 1, slab%cells(n)%c(:, variable))
    end do
  end subroutine store
end module bgc_column_run
