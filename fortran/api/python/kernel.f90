!> The kernel as f2py wraps it. Each routine releases the GIL. A table describes one field in each column.
module kernel
  implicit none
  public

contains

  !> The compiler and the flags that this kernel really got.
  subroutine get_compiler(text)
    use, intrinsic :: iso_fortran_env, only: compiler_options, compiler_version
    character(len=4096), intent(out) :: text

    text = compiler_version()//" "//compiler_options()
  end subroutine get_compiler

  subroutine cells(parameters, task, step, extent, table, position, n_values, n_axes, n_fields)
    use bgc_arguments, only: as_fields, as_step
    use bgc_biology, only: step_t
    use bgc_cells, only: cells_t, visit_cells
    use bgc_fields, only: as_field
    use bgc_kinds, only: dp, int64
    use bgc_model, only: constants_t, derive_constants, n_inputs, n_tracers
    !f2py threadsafe
    integer, intent(in) :: n_values, n_axes, n_fields
    real(dp), intent(in) :: parameters(n_values)  !< [declared units]
    integer, intent(in) :: task
    real(dp), intent(in) :: step(13)
    integer(int64), intent(in) :: extent(n_axes)
    integer(int64), intent(in) :: table(8, n_fields)  !< the mask, the tracers, the inputs, the results
    integer(int64), intent(out) :: position(5)  !< of a cell that failed, or else -1
    type(constants_t) :: k
    type(cells_t) :: box
    type(step_t) :: settings
    logical :: failed

    call derive_constants(parameters, k)
    settings = as_step(step)
    box%axes = n_axes
    box%extent(:n_axes) = extent
    box%wet = as_field(table(:, 1))
    box%tracers = as_fields(table(:, 2:1 + n_tracers))
    box%inputs = as_fields(table(:, 2 + n_tracers:1 + n_tracers + n_inputs))
    call visit_cells(k, task, settings%method, settings%dt, box, as_fields(table(:, 2 + n_tracers + n_inputs:)), &
                     failed, position)
    if (.not. failed) position = -1
  end subroutine cells

  subroutine light(parameters, centre, position, wet, blocks, table, n_values, n_columns, n_axes, n_levels, &
                   n_blocks, n_fields)
    use bgc_arguments, only: as_arrays, n_arrays
    use bgc_blocks, only: columns_t
    use bgc_columns, only: light_columns
    use bgc_fields, only: as_field
    use bgc_kinds, only: dp, int8, int32, int64
    use bgc_model, only: constants_t, derive_constants
    !f2py threadsafe
    integer, intent(in) :: n_values, n_columns, n_axes, n_levels, n_blocks, n_fields
    real(dp), intent(in) :: parameters(n_values)  !< [declared units]
    integer, intent(in) :: centre
    integer(int32), intent(in), target :: position(n_columns, n_axes), blocks(5, n_blocks)
    integer(int8), intent(in), target :: wet(n_columns, n_levels)
    integer(int64), intent(in) :: table(8, n_fields)  !< an arrays_t, then the result
    type(constants_t) :: k

    call derive_constants(parameters, k)
    call light_columns(k, centre /= 0, columns_t(position, wet, blocks), as_arrays(table), &
                       as_field(table(:, n_arrays + 1)))
  end subroutine light

  subroutine step(parameters, settings, threads, position, wet, blocks, table, sums, fault, n_values, n_columns, &
                  n_axes, n_levels, n_blocks, n_fields, n_rows, n_regions)
    use bgc_arguments, only: as_arrays, as_step
    use bgc_blocks, only: columns_t
    use bgc_columns, only: fault_t, step_columns
    use bgc_kinds, only: dp, int8, int32, int64
    use bgc_model, only: constants_t, derive_constants
    !f2py threadsafe
    integer, intent(in) :: n_values, n_columns, n_axes, n_levels, n_blocks, n_fields, n_rows, n_regions
    real(dp), intent(in) :: parameters(n_values)  !< [declared units]
    real(dp), intent(in) :: settings(13)
    integer, intent(in) :: threads
    integer(int32), intent(in), target :: position(n_columns, n_axes), blocks(5, n_blocks)
    integer(int8), intent(in), target :: wet(n_columns, n_levels)
    integer(int64), intent(in) :: table(8, n_fields)  !< an arrays_t
    integer(int64), intent(inout) :: sums(9, n_rows, n_regions)  !< [tracer units m3]
    integer, intent(out) :: fault(3)  !< the components of fault_t
    type(constants_t) :: k
    type(fault_t) :: found

    call derive_constants(parameters, k)
    call step_columns(k, as_step(settings), columns_t(position, wet, blocks), as_arrays(table), threads, sums, found)
    fault = [found%kind, found%column, found%level]
  end subroutine step

  subroutine column(parameters, parts, levels, steps, keep_positive, supply, table, sums, done, n_values, &
                    n_supplied, n_fields, n_rows)
    use bgc_arguments, only: as_arrays, as_fields, as_step, n_arrays
    use bgc_column_run, only: column_run_t, run_column
    use bgc_fields, only: as_field
    use bgc_kinds, only: dp, int64
    use bgc_model, only: constants_t, derive_constants
    !f2py threadsafe
    integer, intent(in) :: n_values, n_supplied, n_fields, n_rows
    real(dp), intent(in) :: parameters(n_values)  !< [declared units]
    real(dp), intent(in) :: parts(13, 2)  !< the steps before and after transport
    integer, intent(in) :: levels, steps, keep_positive
    real(dp), intent(in) :: supply(n_supplied)  !< [tracer units s-1]
    integer(int64), intent(in) :: table(8, n_fields)  !< an arrays_t, the diffusivity, the trajectory
    integer(int64), intent(inout) :: sums(9, n_rows)  !< [tracer units m3]
    integer, intent(out) :: done
    type(constants_t) :: k

    call derive_constants(parameters, k)
    call run_column(k, column_run_t(levels, steps, sum(parts(1, :)), as_step(parts(:, 1)), as_step(parts(:, 2)), &
                                    keep_positive /= 0, supply, as_arrays(table), as_field(table(:, n_arrays + 1)), &
                                    as_fields(table(:, n_arrays + 2:))), sums, done)
  end subroutine column
end module kernel
