!> Work through a rank's wet columns, block by block, on the host's own arrays.
module bgc_columns
  use, intrinsic :: ieee_arithmetic, only: ieee_get_underflow_mode, ieee_set_underflow_mode, &
                                           ieee_support_underflow_control
  use bgc_biology, only: advance_slab, n_rows, needs_whole_columns, row_after, row_before, step_t
  use bgc_blocks, only: block_t, columns_t, max_columns, select_block
  use bgc_fields, only: field_t, gather, look_at, round_as_stored, scatter, surface, view_t
  use bgc_kinds, only: dp, int64
  use bgc_light, only: illuminate
  use bgc_model, only: constants_t, n_external, n_inputs, n_tracers, n_variables
  use bgc_sinking, only: measure_layers
  use bgc_slabs, only: find_geometry, load_cells, load_inputs, new_slab, pad, par, set_levels, slab_t, start_columns
  use bgc_sums, only: add_exactly, add_levels, sum_words
  implicit none
  private
  public :: step_columns, light_columns, invalid_inputs

  integer, parameter, public :: no_fault = 0, too_many_substeps = 1, invalid_input = 2

  !> The host's arrays. A field that a task does not need may be absent.
  type, public :: arrays_t
    type(field_t) :: variables(n_variables)  !< tracers [tracer units], then pools [pool units]
    type(field_t) :: inputs(n_inputs)  !< [declared units]
    type(field_t) :: thickness  !< [m]
    type(field_t) :: area  !< [m2]
    type(field_t) :: origin(n_tracers)  !< the tracers before transport, under IMEX [tracer units]
  end type arrays_t

  !> What went wrong first. A result that is not finite shows in the sums instead.
  type, public :: fault_t
    integer :: kind = no_fault
    integer :: column = huge(1)
    integer :: level = 0
  end type fault_t

  !> What one thread needs for one block.
  type :: workspace_t
    type(block_t) :: block
    type(view_t) :: variables(n_variables), inputs(n_inputs), thickness, other, origin(n_tracers)
    type(slab_t) :: slab
    real(dp) :: integrals(max_columns, n_rows)  !< [tracer units m]
  end type workspace_t

  integer, parameter :: slab_cells = 256  !< with four tracers, these and the block's integrals fit the first cache

contains

  !> Let the biology act on every column, and sum each row of the budget on this rank.
  subroutine step_columns(k, step, columns, arrays, threads, sums, fault)
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: step
    type(columns_t), intent(in) :: columns
    type(arrays_t), intent(in) :: arrays
    integer, intent(in) :: threads  !< of OpenMP, if compiled with it; their number changes no bit
    integer(int64), intent(out) :: sums(:, :, :)  !< (word, row, region) [tracer units m3]
    type(fault_t), intent(out) :: fault

    sums = 0
    if (threads < 1) return
    !$omp parallel num_threads(threads) if (threads > 1) default(shared)
    call step_share(k, step, columns, arrays, sums, fault)
    !$omp end parallel
  end subroutine step_columns

  !> One thread's share of the blocks.
  subroutine step_share(k, step, columns, arrays, sums, fault)
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: step
    type(columns_t), intent(in) :: columns
    type(arrays_t), intent(in) :: arrays
    integer(int64), intent(inout) :: sums(:, :, :)  !< (word, row, region) [tracer units m3]
    type(fault_t), intent(inout) :: fault
    type(workspace_t), allocatable :: space
    integer(int64), allocatable :: own_sums(:, :, :)
    type(fault_t) :: own_fault
    logical :: gradual
    integer :: number

    ! Subnormal numbers are a hundred times slower on many processors, and dying plankton gets there.
    if (ieee_support_underflow_control(1.0_dp)) then
      call ieee_get_underflow_mode(gradual)
      call ieee_set_underflow_mode(.false.)
    end if
    allocate (space)
    call new_slab(capacity(columns, needs_whole_columns(step)), n_external, space%slab)
    allocate (own_sums(sum_words, n_rows, size(sums, 3)), source=0_int64)
    !$omp do schedule(dynamic)
    do number = 1, size(columns%blocks, 2)
      call enter_block(columns, number, arrays, space)
      call step_block(k, step, arrays, space, own_sums(:, :, space%block%region), own_fault)
    end do
    !$omp end do nowait
    !$omp critical (bgc_sums_of_threads)
    sums = sums + own_sums
    if (own_fault%column < fault%column) fault = own_fault
    !$omp end critical (bgc_sums_of_threads)
    if (ieee_support_underflow_control(1.0_dp)) call ieee_set_underflow_mode(gradual)
  end subroutine step_share

  subroutine step_block(k, step, arrays, space, sums, fault)
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: step
    type(arrays_t), intent(in) :: arrays
    type(workspace_t), intent(inout) :: space
    integer(int64), intent(inout) :: sums(sum_words, n_rows)  !< [tracer units m3]
    type(fault_t), intent(inout) :: fault
    real(dp) :: area(max_columns)
    integer :: n, levels, top, j, stuck

    associate (block => space%block, slab => space%slab, integrals => space%integrals)
      n = block%columns
      integrals(:n, :) = 0
      do j = 1, n_variables
        if (j <= n_tracers) cycle
        call gather(space%variables(j), block, surface, surface, slab%pools(:, j))
        integrals(:n, row_before + j) = slab%pools(:n, j)
      end do

      levels = merge(block%depth, max(slab_cells/n, 1), needs_whole_columns(step))
      do top = 1, block%depth, levels
        call load_slab(top, min(top + levels - 1, block%depth), needs_whole_columns(step), space)
        do j = 1, n_tracers
          call add_levels(n, slab%bottom - top + 1, slab%c(:, j), slab%thickness, integrals(:, row_before + j))
          if (step%imex) call gather(space%origin(j), block, top, slab%bottom, slab%origin(:, j))
        end do
        if (step%imex) call pad(slab%cells, slab%padded, slab%origin)
        if (step%increments) slab%origin(:slab%cells, :) = slab%c(:slab%cells, :)
        if (invalid_inputs(space%inputs, slab)) then
          if (block%first < fault%column) fault = fault_t(invalid_input, block%first, top)
          return
        end if
        call advance_slab(k, step, slab, integrals, stuck)
        if (stuck > 0) then
          j = block%first + mod(stuck - 1, n)
          if (j < fault%column) fault = fault_t(too_many_substeps, j, top + (stuck - 1)/n)
          return
        end if
        do j = 1, n_tracers
          call round_as_stored(space%variables(j), slab%cells, slab%c(:, j))
          call add_levels(n, slab%bottom - top + 1, slab%c(:, j), slab%thickness, integrals(:, row_after + j))
          if (step%increments) then
            slab%c(:slab%cells, j) = (slab%c(:slab%cells, j) - slab%origin(:slab%cells, j))*slab%thickness(:slab%cells)
          end if
          call scatter(space%variables(j), block, top, slab%bottom, slab%c(:, j))
        end do
      end do

      do j = 1, n_variables
        if (j <= n_tracers) cycle
        call round_as_stored(space%variables(j), n, slab%pools(:, j))
        integrals(:n, row_after + j) = slab%pools(:n, j)
        call scatter(space%variables(j), block, surface, surface, slab%pools(:, j))
      end do
      call look_at(arrays%area, block, space%other)
      call gather(space%other, block, surface, surface, area)
      do j = 1, n_rows
        call add_exactly(n, integrals(:, j), area, sums(:, j))
      end do
    end associate
  end subroutine step_block

  !> Compute PAR in every wet cell.
  subroutine light_columns(k, centre, columns, arrays, light)
    type(constants_t), intent(in) :: k
    logical, intent(in) :: centre  !< a layer gets the light at its centre, not its mean
    type(columns_t), intent(in) :: columns
    type(arrays_t), intent(in) :: arrays
    type(field_t), intent(in) :: light  !< is written [W m-2]
    type(workspace_t), allocatable :: space
    integer :: number, top, levels, j

    allocate (space)
    call new_slab(capacity(columns, .false.), 0, space%slab)
    associate (block => space%block, slab => space%slab)
      do number = 1, size(columns%blocks, 2)
        call enter_block(columns, number, arrays, space)
        call look_at(light, block, space%other)
        levels = max(slab_cells/block%columns, 1)
        do top = 1, block%depth, levels
          call load_slab(top, min(top + levels - 1, block%depth), .false., space)
          do j = 1, n_tracers  ! the model reads a NaN as zero; the light below it must not look sound
            slab%thickness(:slab%cells) = slab%thickness(:slab%cells) + 0*slab%c(:slab%cells, j)
          end do
          call illuminate(k, centre, 0.0_dp, .false., slab)
          call scatter(space%other, block, top, slab%bottom, slab%inputs(:, par))
        end do
      end do
    end associate
  end subroutine light_columns

  !> Whether a tracer or an input of the slab is not finite, or a thickness is negative.
  pure logical function invalid_inputs(inputs, slab)
    type(view_t), intent(in) :: inputs(n_inputs)
    type(slab_t), intent(in) :: slab
    integer :: j, found

    found = count(.not. (slab%thickness(:slab%cells) >= 0 .and. slab%thickness(:slab%cells) <= huge(1.0_dp)))
    do j = 1, n_inputs
      if (inputs(j)%field%bytes /= 0) found = found + count(.not. abs(slab%inputs(:slab%cells, j)) <= huge(1.0_dp))
    end do
    do j = 1, n_tracers
      found = found + count(.not. abs(slab%c(:slab%cells, j)) <= huge(1.0_dp))
    end do
    invalid_inputs = found > 0
  end function invalid_inputs

  subroutine enter_block(columns, number, arrays, space)
    type(columns_t), intent(in) :: columns
    integer, intent(in) :: number  !< of the block
    type(arrays_t), intent(in) :: arrays
    type(workspace_t), intent(inout) :: space
    integer :: j

    call select_block(columns, number, space%block)
    do j = 1, n_variables
      call look_at(arrays%variables(j), space%block, space%variables(j))
    end do
    do j = 1, n_tracers
      call look_at(arrays%origin(j), space%block, space%origin(j))
    end do
    do j = 1, n_inputs
      call look_at(arrays%inputs(j), space%block, space%inputs(j))
    end do
    call look_at(arrays%thickness, space%block, space%thickness)
    call start_columns(space%block%columns, space%slab)
  end subroutine enter_block

  subroutine load_slab(top, bottom, whole, space)
    integer, intent(in) :: top, bottom  !< levels
    logical, intent(in) :: whole  !< these are all the block's levels, and its layers are needed
    type(workspace_t), intent(inout) :: space

    call set_levels(top, bottom, space%slab)
    call load_cells(space%variables(:n_tracers), space%thickness, space%block, space%slab)
    call load_inputs(space%inputs, space%block, space%slab)
    if (whole) call measure_layers(space%slab%columns, bottom, space%slab%thickness, space%slab%layers)
    call find_geometry(space%inputs, space%slab)
  end subroutine load_slab

  !> The most cells that a slab will hold.
  pure integer function capacity(columns, whole)
    type(columns_t), intent(in) :: columns
    logical, intent(in) :: whole  !< slabs hold whole columns

    capacity = max(slab_cells, max_columns)
    if (whole) capacity = max(capacity, maxval(columns%blocks(2, :)*columns%blocks(3, :)))
  end function capacity
end module bgc_columns
