!> Copy chunks out of a host's arrays and back. Cells that are not wet are neither read nor written.
module bgc_transfers
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use bgc_blocks, only: block_t
  use bgc_chunks, only: chunk_t
  use bgc_fields, only: first_offset, pointer_to, set_value, value_at, view_t
  use bgc_kinds, only: dp, int64, sp, width
  implicit none
  private
  public :: gather, gather_all, scatter, scatter_all, gather_surface, scatter_surface, round_as_stored

  integer, parameter :: max_runs = 4  !< in a chunk; with more, copying cell by cell is faster

contains

  !> Copy a chunk out of a view's fields. A lane that is not wet gets `dry`, or else a wet cell's value.
  subroutine gather(view, block, chunk, fields, values, dry)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    integer, intent(in) :: fields  !< the view's; a constant here lets the compiler unroll
    real(dp), intent(out) :: values(width, fields)  !< [the fields' units]
    real(dp), intent(in), optional :: dry  !< [the fields' units]
    real(dp), pointer, contiguous :: doubles(:)
    integer :: j

    if (.not. (chunk%solid .and. view%plain)) then
      call gather_awkward(view, block, chunk, values, dry)
      return
    end if
    do j = 1, fields
      call c_f_pointer(pointer_to(view%address(j) + first_offset(view, chunk)), doubles, [width])
      call copy(doubles, values(:, j))
    end do
  end subroutine gather

  !> Copy a chunk into a view's fields.
  subroutine scatter(view, block, chunk, fields, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    integer, intent(in) :: fields  !< the view's
    real(dp), intent(in) :: values(width, fields)  !< [the fields' units]
    real(dp), pointer, contiguous :: doubles(:)
    integer :: j

    if (.not. (chunk%solid .and. view%plain)) then
      call scatter_awkward(view, block, chunk, values)
      return
    end if
    do j = 1, fields
      call c_f_pointer(pointer_to(view%address(j) + first_offset(view, chunk)), doubles, [width])
      call copy(values(:, j), doubles)
    end do
  end subroutine scatter

  !> Copy a chunk out of all the fields that look_at_all was given.
  subroutine gather_all(views, block, chunk, fields, values)
    integer, intent(in) :: fields
    type(view_t), intent(in) :: views(fields)
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(inout) :: values(width, fields)  !< [the fields' units]
    integer :: j

    if (views(1)%fields == fields) then
      call gather(views(1), block, chunk, fields, values)
      return
    end if
    do j = 1, fields
      if (views(j)%fields > 0) call gather_awkward(views(j), block, chunk, values(:, j:))
    end do
  end subroutine gather_all

  subroutine scatter_all(views, block, chunk, fields, values)
    integer, intent(in) :: fields
    type(view_t), intent(in) :: views(fields)
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(in) :: values(width, fields)  !< [the fields' units]
    integer :: j

    if (views(1)%fields == fields) then
      call scatter(views(1), block, chunk, fields, values)
      return
    end if
    do j = 1, fields
      if (views(j)%fields > 0) call scatter_awkward(views(j), block, chunk, values(:, j:))
    end do
  end subroutine scatter_all

  !> Copy a block's columns out of one field without levels.
  subroutine gather_surface(view, block, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    real(dp), intent(out) :: values(block%columns)  !< [the field's units]
    integer :: i

    do i = 1, block%columns
      values(i) = value_at(view%address(1) + view%offset(i), view%bytes)
    end do
  end subroutine gather_surface

  subroutine scatter_surface(view, block, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    real(dp), intent(in) :: values(block%columns)  !< [the field's units]
    integer :: i

    do i = 1, block%columns
      call set_value(view%address(1) + view%offset(i), view%bytes, values(i))
    end do
  end subroutine scatter_surface

  !> Round values as storing them in a field will, so that budgets count what the host really holds.
  pure subroutine round_as_stored(view, n, values)
    type(view_t), intent(in) :: view
    integer, intent(in) :: n
    real(dp), intent(inout) :: values(n)  !< [the field's units]

    if (view%bytes == 4) values = real(real(values, sp), dp)
  end subroutine round_as_stored

  subroutine gather_awkward(view, block, chunk, values, dry)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(out) :: values(width, view%fields)  !< [the fields' units]
    real(dp), intent(in), optional :: dry  !< [the fields' units]
    real(dp), pointer, contiguous :: doubles(:)
    real(sp), pointer, contiguous :: singles(:)
    integer(int64) :: offset(width), run
    integer :: lane, j

    do j = 1, merge(0, view%fields, chunk%flooded)
      if (present(dry)) then
        values(:, j) = dry
      else
        values(:, j) = value_at(view%address(j) + view%offset(1) + (block%wet_level - 1)*view%down, view%bytes)
      end if
    end do
    if (chunk%empty) return
    if (view%dense .and. chunk%last_run - chunk%first_run < max_runs) then
      do run = chunk%first_run, chunk%last_run
        offset(1) = overlay(view, block, chunk, run)
        do j = 1, view%fields
          call c_f_pointer(pointer_to(view%address(j) + offset(1)), doubles, [width])
          call c_f_pointer(pointer_to(view%address(j) + offset(1)), singles, [width])
          if (view%plain) call read_run(chunk%run, run, doubles, values(:, j))
          if (.not. view%plain) call widen_run(chunk%run, run, singles, values(:, j))
        end do
      end do
    else if (view%level_wise) then
      do j = 1, view%fields
        values(:, j) = merge(value_at(view%address(j) + first_offset(view, chunk), view%bytes), values(:, j), &
                             chunk%run /= 0)
      end do
    else if (is_strided(view, chunk)) then
      do j = 1, view%fields
        call c_f_pointer(pointer_to(view%address(j) + first_offset(view, chunk)), doubles, [reach(view)])
        call copy_strided(view%across/8, 1_int64, doubles, values(:, j))
      end do
    else
      call find_offsets(view, chunk, offset)
      do j = 1, view%fields
        do lane = 1, chunk%cells
          if (chunk%run(lane) /= 0) values(lane, j) = value_at(view%address(j) + offset(lane), view%bytes)
        end do
      end do
    end if
  end subroutine gather_awkward

  subroutine scatter_awkward(view, block, chunk, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(in) :: values(width, view%fields)  !< [the fields' units]
    real(dp), pointer, contiguous :: doubles(:)
    real(sp), pointer, contiguous :: singles(:)
    integer(int64) :: offset(width), run
    integer :: lane, j

    if (chunk%empty) return
    if (view%dense .and. chunk%last_run - chunk%first_run < max_runs) then
      do run = chunk%first_run, chunk%last_run
        offset(1) = overlay(view, block, chunk, run)
        do j = 1, view%fields
          call c_f_pointer(pointer_to(view%address(j) + offset(1)), doubles, [width])
          call c_f_pointer(pointer_to(view%address(j) + offset(1)), singles, [width])
          if (view%plain) call write_run(chunk%run, run, values(:, j), doubles)
          if (.not. view%plain) call narrow_run(chunk%run, run, values(:, j), singles)
        end do
      end do
    else if (is_strided(view, chunk)) then
      do j = 1, view%fields
        call c_f_pointer(pointer_to(view%address(j) + first_offset(view, chunk)), doubles, [reach(view)])
        call copy_strided(1_int64, view%across/8, values(:, j), doubles)
      end do
    else
      call find_offsets(view, chunk, offset)
      do j = 1, view%fields
        do lane = 1, chunk%cells
          if (chunk%run(lane) /= 0) call set_value(view%address(j) + offset(lane), view%bytes, values(lane, j))
        end do
      end do
    end if
  end subroutine scatter_awkward

  !> Where to lay a chunk over a field so that the lanes of one run meet their cells [bytes].
  pure integer(int64) function overlay(view, block, chunk, run)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    integer(int64), intent(in) :: run

    associate (start => block%run_start(run))
      overlay = view%offset(start) + (chunk%column - start)*view%bytes + (chunk%level - 1)*view%down
    end associate
  end function overlay

  !> Whether a chunk's cells are every n-th element of an array of doubles.
  pure logical function is_strided(view, chunk)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk

    is_strided = chunk%solid .and. view%bytes == 8 .and. view%across > 0 .and. mod(view%across, 8_int64) == 0
  end function is_strided

  !> The size of that array.
  pure integer(int64) function reach(view)
    type(view_t), intent(in) :: view

    reach = (width - 1)*(view%across/8) + 1
  end function reach

  pure subroutine find_offsets(view, chunk, offset)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk
    integer(int64), intent(out) :: offset(width)  !< of each lane's cell [bytes]
    integer(int64) :: down
    integer :: lane, column

    down = (chunk%level - 1)*view%down
    column = chunk%column
    if (chunk%row >= width) then
      offset = view%offset(column:column + width - 1) + down
      return
    end if
    do lane = 1, chunk%cells
      offset(lane) = view%offset(column) + down
      down = merge(down + view%down, down, column == chunk%row)
      column = merge(1, column + 1, column == chunk%row)
    end do
  end subroutine find_offsets

  ! The copies are routines of their own, since only arguments promise the compiler that they do not overlap.
  pure subroutine copy(from, to)
    real(dp), intent(in) :: from(width)  !< [any]
    real(dp), intent(out) :: to(width)  !< [any]
    integer :: lane

    do lane = 1, width
      to(lane) = from(lane)
    end do
  end subroutine copy

  pure subroutine copy_strided(from_stride, to_stride, from, to)
    integer(int64), intent(in) :: from_stride, to_stride
    real(dp), intent(in) :: from(0:(width - 1)*from_stride)  !< [any]
    real(dp), intent(inout) :: to(0:(width - 1)*to_stride)  !< [any]
    integer :: lane

    do lane = 0, width - 1
      to(lane*to_stride) = from(lane*from_stride)
    end do
  end subroutine copy_strided

  pure subroutine read_run(runs, run, from, to)
    integer(int64), intent(in) :: runs(width), run
    real(dp), intent(in) :: from(width)  !< [any]
    real(dp), intent(inout) :: to(width)  !< [any]
    real(dp) :: value
    integer :: lane

    do lane = 1, width  ! every lane is stored, since a masked store is slow to read back
      value = to(lane)
      if (runs(lane) == run) value = from(lane)
      to(lane) = value
    end do
  end subroutine read_run

  pure subroutine write_run(runs, run, from, to)
    integer(int64), intent(in) :: runs(width), run
    real(dp), intent(in) :: from(width)  !< [any]
    real(dp), intent(inout) :: to(width)  !< [any]

    where (runs == run) to = from
  end subroutine write_run

  pure subroutine widen_run(runs, run, from, to)
    integer(int64), intent(in) :: runs(width), run
    real(sp), intent(in) :: from(width)  !< [any]
    real(dp), intent(inout) :: to(width)  !< [any]

    where (runs == run) to = real(from, dp)
  end subroutine widen_run

  pure subroutine narrow_run(runs, run, from, to)
    integer(int64), intent(in) :: runs(width), run
    real(dp), intent(in) :: from(width)  !< [any]
    real(sp), intent(inout) :: to(width)  !< [any]

    where (runs == run) to = real(from, sp)
  end subroutine narrow_run
end module bgc_transfers
