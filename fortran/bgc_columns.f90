!> Work through a rank's wet columns, block by block, on the host's own arrays.
module bgc_columns
  use, intrinsic :: ieee_arithmetic, only: ieee_get_underflow_mode, ieee_set_underflow_mode, &
                                           ieee_support_underflow_control
  use bgc_biology, only: advance_slab, needs_whole_columns, step_t
  use bgc_blocks, only: block_t, columns_t, count_chunks, max_columns, select_block
  use bgc_chunks, only: add_to_columns, select_chunk
  use bgc_fields, only: field_t, gather, gather_surface, look_at, round_as_stored, scatter, scatter_surface, &
                        upcoming, view_t
  use bgc_kinds, only: dp, int64, width
  use bgc_light, only: illuminate
  use bgc_model, only: constants_t, n_inputs, n_tracers, n_variables
  use bgc_prefetch, only: prefetch
  use bgc_slabs, only: find_geometry, is_sound, load_inputs, load_tracers, measure_slab, n_rows, new_slab, par, &
                       row_after, row_before, slab_t, start_columns
  use bgc_sums, only: add_exactly, sum_words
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
    type(view_t) :: variables(n_variables), inputs(n_inputs), thickness, other, origin(n_tracers)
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
    integer :: first, j, n

    associate (block => space%block, slab => space%slab)
      n = block%columns
      slab%columns%integrals(:block%row, :) = 0
      do j = 1, n_variables
        if (j <= n_tracers) cycle
        call gather_surface(space%variables(j), block, slab%columns%pools(:, j))
        slab%columns%integrals(:n, row_before + j) = slab%columns%pools(:n, j)
      end do

      slab%held = merge(block%chunks, 1, needs_whole_columns(step))
      do first = 1, block%chunks, slab%held
        if (.not. step_slab(k, step, first, space, fault)) return
      end do

      do j = 1, n_variables
        if (j <= n_tracers) cycle
        call round_as_stored(space%variables(j), n, slab%columns%pools(:, j))
        slab%columns%integrals(:n, row_after + j) = slab%columns%pools(:n, j)
        call scatter_surface(space%variables(j), block, slab%columns%pools(:, j))
      end do
      call look_at(arrays%area, block, space%other)
      call gather_surface(space%other, block, area)
      do j = 1, n_rows
        call add_exactly(n, slab%columns%integrals(:, j), area, sums(:, j))
      end do
    end associate
  end subroutine step_block

  !> Load a slab, advance it and store it. After a fault nothing is stored, and the result is false.
  logical function step_slab(k, step, first, space, fault) result(good)
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: step
    integer, intent(in) :: first  !< the slab's first chunk
    type(workspace_t), intent(inout) :: space
    type(fault_t), intent(inout) :: fault
    integer :: n, stuck

    associate (block => space%block, slab => space%slab)
      good = .true.
      do n = 1, slab%held
        call select_chunk(block, first + n - 1, slab%chunks(n))
        if (slab%held == 1 .and. slab%chunks(n)%empty) return
        call load_chunk(n, space)
        if (step%imex) call load_tracers(space%origin, block, slab%chunks(n), slab%cells(n)%origin)
        if (step%increments) slab%cells(n)%origin = slab%cells(n)%c
        good = is_sound(slab%cells(n))
        if (.not. good) then
          if (block%first < fault%column) fault = fault_t(invalid_input, block%first, slab%chunks(n)%level)
          return
        end if
        call add_to_columns(slab%chunks(n), n_tracers, slab%cells(n)%c, slab%cells(n)%thickness, &
                            slab%columns%integrals(:, row_before + 1:row_before + n_tracers))
      end do
      if (needs_whole_columns(step)) call measure_slab(block, slab)
      call find_geometry(space%inputs, slab)

      call advance_slab(k, step, slab, stuck)
      good = stuck == 0
      if (.not. good) then
        stuck = (first - 1)*width + stuck - 1
        n = block%first + mod(stuck, block%row)
        if (n < fault%column) fault = fault_t(too_many_substeps, n, stuck/block%row + 1)
        return
      end if
      do n = 1, slab%held
        call store_chunk(n, step%increments, space)
      end do
    end associate
  end function step_slab

  !> Compute PAR in every wet cell.
  subroutine light_columns(k, centre, columns, arrays, light)
    type(constants_t), intent(in) :: k
    logical, intent(in) :: centre  !< a layer gets the light at its centre, not its mean
    type(columns_t), intent(in) :: columns
    type(arrays_t), intent(in) :: arrays
    type(field_t), intent(in) :: light  !< is written [W m-2]
    type(workspace_t), allocatable, target :: space
    real(dp) :: thickness(width)
    integer :: number, n, j

    allocate (space)
    call new_slab(1, space%slab)
    associate (block => space%block, slab => space%slab, chunk => space%slab%chunks(1))
      do number = 1, size(columns%blocks, 2)
        call enter_block(columns, number, arrays, space)
        call look_at(light, block, space%other)
        do n = 1, block%chunks
          call select_chunk(block, n, chunk)
          if (chunk%empty) cycle
          call load_chunk(1, space)
          call prefetch(size(slab%upcoming), slab%upcoming)
          call find_geometry(space%inputs, slab)
          thickness = slab%cells(1)%thickness
          do j = 1, n_tracers  ! the model may read a NaN as zero, but the light below it must not look sound
            thickness = merge(thickness + 0*slab%cells(1)%c(:, j), thickness, chunk%run /= 0)
          end do
          call illuminate(k, centre, chunk, slab%cells(1)%c, thickness, slab%columns%beam, slab%cells(1)%inputs)
          call scatter(space%other, block, chunk, slab%cells(1)%inputs(:, par))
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
    call look_at(arrays%variables, space%block, space%variables)
    call look_at(arrays%origin, space%block, space%origin)
    call look_at(arrays%inputs, space%block, space%inputs)
    call look_at(arrays%thickness, space%block, space%thickness)
    call start_columns(space%block, space%slab)
  end subroutine enter_block

  subroutine load_chunk(n, space)
    integer, intent(in) :: n  !< its place in the slab
    type(workspace_t), intent(inout) :: space

    associate (block => space%block, slab => space%slab)
      call load_tracers(space%variables, block, slab%chunks(n), slab%cells(n)%c)
      call gather(space%thickness, block, slab%chunks(n), slab%cells(n)%thickness, dry=0.0_dp)
      call load_inputs(space%inputs, block, slab%chunks(n), slab%cells(n)%inputs)
      slab%upcoming(:n_tracers, n) = upcoming(space%variables(:n_tracers), block, slab%chunks(n))
      slab%upcoming(n_tracers + 1:n_tracers + n_inputs, n) = upcoming(space%inputs, block, slab%chunks(n))
      slab%upcoming(n_tracers + n_inputs + 1, n) = upcoming(space%thickness, block, slab%chunks(n))
    end associate
  end subroutine load_chunk

  subroutine store_chunk(n, increments, space)
    integer, intent(in) :: n  !< its place in the slab
    logical, intent(in) :: increments
    type(workspace_t), intent(inout) :: space
    integer :: j

    associate (block => space%block, slab => space%slab, cells => space%slab%cells(n))
      do j = 1, n_tracers
        call round_as_stored(space%variables(j), width, cells%c(:, j))
      end do
      call add_to_columns(slab%chunks(n), n_tracers, cells%c, cells%thickness, &
                          slab%columns%integrals(:, row_after + 1:row_after + n_tracers))
      do j = 1, n_tracers
        if (increments) cells%c(:, j) = (cells%c(:, j) - cells%origin(:, j))*cells%thickness
        call scatter(space%variables(j), block, slab%chunks(n), cells%c(:, j))
      end do
    end associate
  end subroutine store_chunk
end module bgc_columns
