!> Work through a rank's wet columns, block by block, on the host's own arrays.
module bgc_columns
  use, intrinsic :: ieee_arithmetic, only: ieee_get_underflow_mode, ieee_set_underflow_mode, &
                                           ieee_support_underflow_control
  use bgc_biology, only: advance_slab, needs_whole_columns, react, step_t
  use bgc_blocks, only: block_t, columns_t, count_chunks, max_columns, select_block
  use bgc_chunks, only: add_to_columns, chunk_t, select_chunk
  use bgc_fields, only: field_t, look_at, look_at_all, view_t
  use bgc_kinds, only: dp, int64, width
  use bgc_light, only: illuminate
  use bgc_model, only: constants_t, input_role, n_inputs, n_tracers, n_variables
  use bgc_slabs, only: cell_values_t, column_values_t, fetch_next, find_geometry, is_sound, load_inputs, measure_slab, &
                       n_rows, new_slab, par, row_after, row_before, slab_t, start_columns, views_t
  use bgc_sums, only: add_exactly, sum_words
  use bgc_transfers, only: gather, gather_all, gather_surface, round_as_stored, scatter, scatter_all, scatter_surface
  implicit none
  private
  public :: step_columns, light_columns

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
    type(views_t) :: views
    type(view_t) :: other
    type(slab_t) :: slab
  end type workspace_t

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
    type(workspace_t), allocatable, target :: space
    integer(int64), allocatable :: own_sums(:, :, :)
    type(fault_t) :: own_fault
    logical :: gradual
    integer :: number, chunks

    ! Subnormal numbers are a hundred times slower on many processors, and dying plankton gets there.
    if (ieee_support_underflow_control(1.0_dp)) then
      call ieee_get_underflow_mode(gradual)
      call ieee_set_underflow_mode(.false.)
    end if
    allocate (space)
    chunks = 1
    if (needs_whole_columns(step)) chunks = maxval(count_chunks(columns%blocks(2, :), columns%blocks(3, :)))
    call new_slab(chunks, space%slab)
    allocate (own_sums(sum_words, n_rows, size(sums, 3)), source=0_int64)
    !$omp do schedule(guided)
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
    integer :: j, n, kind, cell

    associate (block => space%block, view => space%other, pools => space%slab%columns%pools, &
               integrals => space%slab%columns%integrals)
      n = block%columns
      integrals(:block%row, :) = 0
      do j = 1, n_variables
        if (j <= n_tracers) cycle
        call look_at(arrays%variables(j), block, view)
        call gather_surface(view, block, pools(:, j))
        integrals(:n, row_before + j) = pools(:n, j)
      end do

      if (needs_whole_columns(step)) then
        call step_whole(k, step, space%views, block, space%slab, kind, cell)
      else
        call step_chunks(k, step, space%views, block, space%slab, kind, cell)
      end if
      if (kind /= no_fault) then
        n = block%first + mod(cell - 1, block%row)
        if (n < fault%column) fault = fault_t(kind, n, (cell - 1)/block%row + 1)
        return
      end if

      do j = 1, n_variables
        if (j <= n_tracers) cycle
        call look_at(arrays%variables(j), block, view)
        call round_as_stored(view, n, pools(:, j))
        integrals(:n, row_after + j) = pools(:n, j)
        call scatter_surface(view, block, pools(:, j))
      end do
      call look_at(arrays%area, block, view)
      call gather_surface(view, block, area)
      do j = 1, n_rows
        call add_exactly(n, integrals(:, j), area, sums(:, j))
      end do
    end associate
  end subroutine step_block

  !> Load, advance and store one chunk after the other, up to the first fault.
  subroutine step_chunks(k, step, views, block, slab, kind, cell)
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: step
    type(views_t), intent(in) :: views
    type(block_t), intent(in) :: block
    type(slab_t), intent(inout) :: slab
    integer, intent(out) :: kind, cell  !< of the fault
    integer :: n, lane

    kind = no_fault
    associate (chunk => slab%chunks(1), cells => slab%cells(1), columns => slab%columns)
      do n = 1, block%chunks
        call select_chunk(block, n, chunk)
        if (chunk%empty) cycle
        cell = (n - 1)*width + 1
        if (.not. take_in(step, views, block, chunk, cells, columns)) kind = invalid_input
        if (kind /= no_fault) return
        call fetch_next(views, chunk)
        if (any(input_role /= 0)) call find_geometry(views%inputs, slab)
        lane = 0
        if (step%reacts) call react(k, step, chunk, cells, columns, lane)
        cell = cell + lane - 1
        if (lane > 0) kind = too_many_substeps
        if (kind /= no_fault) return
        call hand_back(step, views, chunk, cells, columns)
      end do
    end associate
  end subroutine step_chunks

  !> Load all chunks, advance them, and store them unless there is a fault.
  subroutine step_whole(k, step, views, block, slab, kind, cell)
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: step
    type(views_t), intent(in) :: views
    type(block_t), intent(in) :: block
    type(slab_t), intent(inout) :: slab
    integer, intent(out) :: kind, cell  !< of the fault
    integer :: n

    kind = invalid_input
    slab%held = block%chunks
    do n = 1, block%chunks
      if (n > 1) slab%chunks(n) = slab%chunks(n - 1)
      call select_chunk(block, n, slab%chunks(n))
      cell = (n - 1)*width + 1
      if (.not. take_in(step, views, block, slab%chunks(n), slab%cells(n), slab%columns)) return
    end do
    call measure_slab(block, slab)
    call find_geometry(views%inputs, slab)
    call advance_slab(k, step, views, slab, cell)
    kind = merge(too_many_substeps, no_fault, cell > 0)
    do n = 1, merge(block%chunks, 0, kind == no_fault)
      call hand_back(step, views, slab%chunks(n), slab%cells(n), slab%columns)
    end do
  end subroutine step_whole

  !> Load a chunk, and weigh it if it is sound.
  logical function take_in(step, views, block, chunk, cells, columns) result(sound)
    type(step_t), intent(in) :: step
    type(views_t), intent(in) :: views
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    type(cell_values_t), intent(inout) :: cells
    type(column_values_t), intent(inout) :: columns

    call load(views, block, chunk, cells)
    if (step%imex) call gather_all(views%origin, block, chunk, n_tracers, cells%origin)
    if (step%increments) cells%origin = cells%c
    sound = is_sound(cells)
    if (sound) call add_to_columns(chunk, n_tracers, cells%c, cells%thickness, columns%integrals(:, row_before + 1:))
  end function take_in

  !> Weigh a chunk as it will be stored, and store it.
  subroutine hand_back(step, views, chunk, cells, columns)
    type(step_t), intent(in) :: step
    type(views_t), intent(in) :: views
    type(chunk_t), intent(in) :: chunk
    type(cell_values_t), intent(inout) :: cells
    type(column_values_t), intent(inout) :: columns
    integer :: j

    do j = 1, n_tracers
      call round_as_stored(views%tracers(j), width, cells%c(:, j))
    end do
    call add_to_columns(chunk, n_tracers, cells%c, cells%thickness, columns%integrals(:, row_after + 1:))
    do j = 1, merge(n_tracers, 0, step%increments)
      cells%c(:, j) = (cells%c(:, j) - cells%origin(:, j))*cells%thickness
    end do
    call scatter_all(views%tracers, chunk, n_tracers, cells%c)
  end subroutine hand_back

  !> Compute PAR in every wet cell.
  subroutine light_columns(k, centre, columns, arrays, light)
    type(constants_t), intent(in) :: k
    logical, intent(in) :: centre  !< a layer gets the light at its centre, not its mean
    type(columns_t), intent(in) :: columns
    type(arrays_t), intent(in) :: arrays
    type(field_t), intent(in) :: light  !< is written [W m-2]
    type(workspace_t), allocatable, target :: space
    integer :: number, n, j

    allocate (space)
    call new_slab(1, space%slab)
    associate (block => space%block, chunk => space%slab%chunks(1), cells => space%slab%cells(1))
      do number = 1, size(columns%blocks, 2)
        call enter_block(columns, number, arrays, space)
        call look_at(light, block, space%other)
        do n = 1, block%chunks
          call select_chunk(block, n, chunk)
          if (chunk%empty) cycle
          call load(space%views, block, chunk, cells)
          call fetch_next(space%views, chunk)
          call find_geometry(space%views%inputs, space%slab)
          do j = 1, n_tracers  ! the model may read a NaN as zero, but the light below it must not look sound
            cells%thickness = merge(cells%thickness + 0*cells%c(:, j), cells%thickness, chunk%run /= 0)
          end do
          call illuminate(k, centre, chunk, cells%c, cells%thickness, space%slab%columns%beam, cells%inputs)
          call scatter(space%other, chunk, 1, cells%inputs(:, par))
        end do
      end do
    end associate
  end subroutine light_columns

  subroutine enter_block(columns, number, arrays, space)
    type(columns_t), intent(in) :: columns
    integer, intent(in) :: number  !< of the block
    type(arrays_t), intent(in) :: arrays
    type(workspace_t), intent(inout) :: space

    call select_block(columns, number, space%block)
    call look_at_all(arrays%variables(:n_tracers), space%block, space%views%tracers)
    call look_at_all(arrays%origin, space%block, space%views%origin)
    call look_at(arrays%inputs, space%block, space%views%inputs)
    call look_at(arrays%thickness, space%block, space%views%thickness)
    call start_columns(space%block, space%slab)
  end subroutine enter_block

  !> Lanes that are not wet take a wet cell's values, on which the model is safe to run, and no thickness.
  subroutine load(views, block, chunk, cells)
    type(views_t), intent(in) :: views
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    type(cell_values_t), intent(inout) :: cells

    call gather_all(views%tracers, block, chunk, n_tracers, cells%c)
    call gather(views%thickness, block, chunk, 1, cells%thickness, dry=0.0_dp)
    call load_inputs(views%inputs, block, chunk, cells%inputs)
  end subroutine load
end module bgc_columns
