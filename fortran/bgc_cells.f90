!> Evaluate or advance cells that need not know their neighbours, in arrays of any shape.
module bgc_cells
  use, intrinsic :: ieee_arithmetic, only: ieee_get_underflow_mode, ieee_set_underflow_mode, &
                                           ieee_support_underflow_control
  use bgc_blocks, only: block_t, find_runs, max_axes, max_columns
  use bgc_fields, only: field_t, is_set, look_at, scatter, view_t
  use bgc_kinds, only: dp, int64, width
  use bgc_model, only: constants_t, evaluate_diagnostics, evaluate_jacobian, evaluate_rates, evaluate_speeds, &
                       n_diagnostics, n_flows, n_inputs, n_tracers, n_variables
  use bgc_slabs, only: find_geometry, load_cells, load_inputs, new_slab, set_levels, slab_t, start_columns
  use bgc_substeps, only: integrate, method_t
  implicit none
  private
  public :: visit_cells

  integer, parameter, public :: rates = 1, jacobian = 2, speeds = 3, diagnostics = 4, advance = 5  !< tasks
  integer, parameter :: n_results = max(n_tracers**2, n_diagnostics)

  !> A box of cells. Their fields' strides run over its axes; there are no levels.
  type, public :: cells_t
    integer :: axes = 1
    integer(int64) :: extent(max_axes) = 1
    type(field_t) :: wet  !< one byte a cell; absent if all are wet
    type(field_t) :: tracers(n_tracers)  !< [tracer units]
    type(field_t) :: inputs(n_inputs)  !< [declared units]
  end type cells_t

contains

  !> Do a task in every wet cell. Where a tracer or an input is NaN, so are the results.
  subroutine visit_cells(k, task, method, dt, cells, results, failed, position)
    type(constants_t), intent(in) :: k
    integer, intent(in) :: task
    type(method_t), intent(in) :: method  !< for `advance`
    real(dp), intent(in) :: dt  !< for `advance` [s]
    type(cells_t), intent(in) :: cells
    type(field_t), intent(in) :: results(:)  !< are written, unless absent; for `advance`, the tracers
    logical, intent(out) :: failed  !< `advance` reached the limit of sub-steps or overflowed, and stopped
    integer(int64), intent(out) :: position(max_axes)  !< of the cell that failed, from 0
    type(view_t), allocatable :: views(:)
    type(block_t), allocatable :: block
    type(slab_t) :: slab
    type(view_t) :: absent
    logical :: gradual
    integer :: j, stuck

    if (ieee_support_underflow_control(1.0_dp)) then
      call ieee_get_underflow_mode(gradual)
      call ieee_set_underflow_mode(.false.)
    end if
    allocate (block, views(n_tracers + n_inputs))
    call new_slab(max_columns, size(results), slab)
    slab%thickness = 1
    position = 0
    stuck = 0
    do while (position(cells%axes) < cells%extent(cells%axes) .and. stuck == 0)
      call next_cells(cells, position, block)
      if (block%columns == 0) exit
      do j = 1, n_tracers
        call look_at(cells%tracers(j), block, views(j))
      end do
      do j = 1, n_inputs
        call look_at(cells%inputs(j), block, views(n_tracers + j))
      end do
      call start_columns(block%columns, slab)
      call set_levels(1, 1, slab)
      call load_cells(views(:n_tracers), absent, block, slab)
      call load_inputs(views(n_tracers + 1:), block, slab)
      call find_geometry(views(n_tracers + 1:), slab)
      call visit_slab(k, task, method, dt, size(results), slab, stuck)
      if (stuck > 0) position = block%position(stuck, :)
      do j = 1, size(results)
        if (results(j)%bytes == 0 .or. stuck > 0) cycle
        call look_at(results(j), block, views(1))
        call scatter(views(1), block, 1, 1, slab%work(:, j))
      end do
    end do
    failed = stuck > 0
    if (ieee_support_underflow_control(1.0_dp)) call ieee_set_underflow_mode(gradual)
  end subroutine visit_cells

  !> Leave the task's results in slab%work.
  pure subroutine visit_slab(k, task, method, dt, count, slab, stuck)
    type(constants_t), intent(in) :: k
    integer, intent(in) :: task
    type(method_t), intent(in) :: method
    real(dp), intent(in) :: dt  !< [s]
    integer, intent(in) :: count  !< of the results
    type(slab_t), intent(inout) :: slab
    integer, intent(out) :: stuck  !< the cell that failed, or 0
    real(dp) :: c(width, n_variables), inputs(width, n_inputs), values(width, n_results), extent(width, n_flows)
    real(dp) :: poison(width), overflow(width)
    integer :: first, last, j

    stuck = 0
    do first = 1, slab%padded, width
      last = first + width - 1
      c = 0
      c(:, :n_tracers) = slab%c(first:last, :)
      inputs = slab%inputs(first:last, :)
      poison = nan_unless_finite(c) + nan_unless_finite(inputs)
      select case (task)
      case (rates)
        call evaluate_rates(k, inputs, c, values)
      case (jacobian)
        call evaluate_jacobian(k, inputs, c, values)
      case (speeds)
        call evaluate_speeds(k, inputs, c, values)
      case (diagnostics)
        call evaluate_diagnostics(k, inputs, c, values)
      case default
        call integrate(k, method, inputs, merge(dt, 0.0_dp, poison < 1), c, extent, stuck)
        overflow = merge(nan_unless_finite(c), 0.0_dp, poison < 1)
        if (stuck == 0 .and. .not. all(overflow < 1)) stuck = maxloc(merge(0, 1, overflow < 1), 1)
        if (stuck > 0) then
          stuck = stuck + first - 1
          return
        end if
        values(:, :n_tracers) = c(:, :n_tracers)
      end select
      do j = 1, count
        slab%work(first:last, j) = values(:, j) + poison
      end do
    end do
  end subroutine visit_slab

  !> 0 for a cell whose values are all finite, else NaN.
  pure function nan_unless_finite(values) result(poison)
    real(dp), intent(in), contiguous :: values(:, :)  !< (cell, :) [any]
    real(dp) :: poison(width)
    integer :: j

    poison = 0
    do j = 1, size(values, 2)
      poison = poison + 0*values(:width, j)
    end do
  end function nan_unless_finite

  !> Make a block, of one level, of the wet cells from `position` on, and move that past them.
  subroutine next_cells(cells, position, block)
    type(cells_t), intent(in) :: cells
    integer(int64), intent(inout) :: position(max_axes)
    type(block_t), intent(inout) :: block
    integer(int64) :: row
    integer :: n, before, axis

    n = 0
    do while (n < max_columns .and. position(cells%axes) < cells%extent(cells%axes))
      before = n
      row = cells%wet%address + sum(position(2:)*cells%wet%stride(2:))
      do while (n < max_columns .and. position(1) < cells%extent(1))
        block%position(n + 1, 1) = position(1)
        if (cells%wet%bytes == 0) then
          n = n + 1
        else if (is_set(row + position(1)*cells%wet%stride(1))) then
          n = n + 1
        end if
        position(1) = position(1) + 1
      end do
      do axis = 2, cells%axes
        block%position(before + 1:n, axis) = position(axis)
      end do
      do axis = 1, cells%axes - 1
        if (position(axis) < cells%extent(axis)) exit
        position(axis) = 0
        position(axis + 1) = position(axis + 1) + 1
      end do
    end do
    block%columns = n
    block%axes = cells%axes
    if (n > 0) call find_runs(block)
  end subroutine next_cells
end module bgc_cells
