!> Read and write a host's own arrays, whatever their memory order, vertical order, halo and precision.
module bgc_fields
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_intptr_t, c_null_ptr, c_ptr
  use bgc_blocks, only: block_t, max_axes, max_columns
  use bgc_chunks, only: chunk_t
  use bgc_kinds, only: dp, int8, int64, sp, width
  implicit none
  private
  public :: as_field, look_at, upcoming, gather, scatter, gather_surface, scatter_surface, round_as_stored, is_set

  integer, parameter, public :: field_words = 3 + max_axes  !< integers that describe a field

  !> An array by its address and strides. A stride of 0 repeats a value: a constant, a profile, a surface field.
  type, public :: field_t
    integer(int64) :: address = 0  !< of the surface cell at position 0
    integer(int64) :: bytes = 0  !< of one value: 8 or 4; 0 if there is no such field
    integer(int64) :: level_stride = 0  !< to the cell below [bytes]
    integer(int64) :: stride(max_axes) = 0  !< to the next position [bytes]
  end type field_t

  !> A field as one block sees it.
  type, public :: view_t
    type(field_t) :: field
    logical :: dense = .false.  !< the cells of a run follow each other in memory
    logical :: level_wise = .false.  !< all columns share their values
    integer(int64) :: address(max_columns) = 0  !< of each column's surface cell
  end type view_t

  integer, parameter :: max_runs = 4  !< in a chunk; with more, copying cell by cell is faster

contains

  !> The field that a row of integers describes, in the order of field_t's components.
  pure function as_field(words) result(field)
    integer(int64), intent(in) :: words(field_words)
    type(field_t) :: field

    field = field_t(words(1), words(2), words(3), words(4:))
  end function as_field

  !> Find a block's columns in a field.
  elemental subroutine look_at(field, block, view)
    type(field_t), intent(in) :: field
    type(block_t), intent(in) :: block
    type(view_t), intent(inout) :: view
    integer :: axis, n

    view%field = field
    if (field%bytes == 0) return
    n = block%columns
    view%dense = field%stride(1) == field%bytes .and. block%row >= width
    view%level_wise = all(field%stride == 0) .and. block%row >= width
    view%address(:n) = field%address + block%position(:n, 1)*field%stride(1)
    do axis = 2, block%axes
      view%address(:n) = view%address(:n) + block%position(:n, axis)*field%stride(axis)
    end do
  end subroutine look_at

  !> Where the memory lies that should be fetched while a chunk is worked on, or 0. The processor's own guesses
  !> fail on a block's short rows, and waiting for memory then costs more than an Euler step.
  elemental integer(int64) function upcoming(view, block, chunk) result(address)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    integer(int64) :: down

    down = view%field%level_stride
    if (down == 0 .or. view%level_wise .or. block%row < width) then
      address = 0
    else if (.not. view%dense) then  ! columns lie whole in memory: a part of the next block
      address = view%address(block%columns) + view%field%stride(1) + min(down, 0_int64)*(block%depth - 1) &
          + ((chunk%level - 1)*block%row + chunk%column - 1)*abs(down)
    else if (block%row > 2*width .and. chunk%level < block%depth) then  ! the level below
      address = first_address(view, chunk) + down
    else  ! the next block
      address = view%address(block%columns) + view%field%bytes*chunk%column &
          + merge(0, chunk%level - 1, block%row > 2*width)*down
    end if
  end function upcoming

  !> Copy a chunk out of a field. A dry cell is not read: its lane gets `dry`, or else a wet cell's value.
  subroutine gather(view, block, chunk, values, dry)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(out) :: values(width)  !< [the field's units]
    real(dp), intent(in), optional :: dry  !< [the field's units]
    real(dp), pointer, contiguous :: doubles(:)

    if (chunk%solid .and. view%dense .and. view%field%bytes == 8) then
      call c_f_pointer(pointer_to(first_address(view, chunk)), doubles, [width])
      call copy(doubles, values)
    else
      call gather_awkward(view, block, chunk, values, dry)
    end if
  end subroutine gather

  !> Copy a chunk into the wet cells of a field.
  subroutine scatter(view, block, chunk, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(in) :: values(width)  !< [the field's units]
    real(dp), pointer, contiguous :: doubles(:)

    if (chunk%solid .and. view%dense .and. view%field%bytes == 8) then
      call c_f_pointer(pointer_to(first_address(view, chunk)), doubles, [width])
      call copy(values, doubles)
    else
      call scatter_awkward(view, block, chunk, values)
    end if
  end subroutine scatter

  !> Copy a block's columns out of a field without levels.
  subroutine gather_surface(view, block, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    real(dp), intent(out) :: values(block%columns)  !< [the field's units]
    integer :: i

    do i = 1, block%columns
      values(i) = value_at(view%address(i), view%field%bytes)
    end do
  end subroutine gather_surface

  subroutine scatter_surface(view, block, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    real(dp), intent(in) :: values(block%columns)  !< [the field's units]
    integer :: i

    do i = 1, block%columns
      call set_value(view%address(i), view%field%bytes, values(i))
    end do
  end subroutine scatter_surface

  !> Round values as storing them in the field will, so that budgets count what the host really holds.
  pure subroutine round_as_stored(view, n, values)
    type(view_t), intent(in) :: view
    integer, intent(in) :: n
    real(dp), intent(inout) :: values(n)  !< [the field's units]

    if (view%field%bytes == 4) values = real(real(values, sp), dp)
  end subroutine round_as_stored

  !> Whether the one-byte flag at an address is set.
  logical function is_set(address)
    integer(int64), intent(in) :: address
    integer(int8), pointer :: flag

    call c_f_pointer(pointer_to(address), flag)
    is_set = flag /= 0
  end function is_set

  subroutine gather_awkward(view, block, chunk, values, dry)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(out) :: values(width)  !< [the field's units]
    real(dp), intent(in), optional :: dry  !< [the field's units]
    real(dp), pointer, contiguous :: doubles(:)
    real(sp), pointer, contiguous :: singles(:)
    integer(int64) :: address(width), run
    integer :: lane

    if (present(dry)) then
      values = dry
    else if (.not. chunk%solid) then
      values = value_at(view%address(1) + (block%wet_level - 1)*view%field%level_stride, view%field%bytes)
    end if
    if (chunk%empty) return
    if (view%level_wise) then
      values = merge(value_at(first_address(view, chunk), view%field%bytes), values, chunk%run /= 0)
    else if (view%dense .and. chunk%last_run - chunk%first_run < max_runs) then
      do run = chunk%first_run, chunk%last_run
        call overlay(view, block, chunk, run, doubles, singles)
        if (view%field%bytes == 8) then
          call copy_run(chunk%run, run, doubles, values)
        else
          call widen_run(chunk%run, run, singles, values)
        end if
      end do
    else if (chunk%solid .and. view%field%bytes == 8) then
      call find_addresses(view, chunk, address)
      do lane = 1, width
        values(lane) = value_at(address(lane), 8_int64)
      end do
    else
      call find_addresses(view, chunk, address)
      do lane = 1, chunk%cells
        if (chunk%run(lane) /= 0) values(lane) = value_at(address(lane), view%field%bytes)
      end do
    end if
  end subroutine gather_awkward

  subroutine scatter_awkward(view, block, chunk, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(in) :: values(width)  !< [the field's units]
    real(dp), pointer, contiguous :: doubles(:)
    real(sp), pointer, contiguous :: singles(:)
    integer(int64) :: address(width), run
    integer :: lane

    if (chunk%empty) return
    if (view%dense .and. chunk%last_run - chunk%first_run < max_runs) then
      do run = chunk%first_run, chunk%last_run
        call overlay(view, block, chunk, run, doubles, singles)
        if (view%field%bytes == 8) then
          call copy_run(chunk%run, run, values, doubles)
        else
          call narrow_run(chunk%run, run, values, singles)
        end if
      end do
    else if (chunk%solid .and. view%field%bytes == 8) then
      call find_addresses(view, chunk, address)
      do lane = 1, width
        call set_value(address(lane), 8_int64, values(lane))
      end do
    else
      call find_addresses(view, chunk, address)
      do lane = 1, chunk%cells
        if (chunk%run(lane) /= 0) call set_value(address(lane), view%field%bytes, values(lane))
      end do
    end if
  end subroutine scatter_awkward

  !> Lay a chunk over memory so that the lanes of one run meet their cells. The other lanes must not be touched.
  subroutine overlay(view, block, chunk, run, doubles, singles)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    integer(int64), intent(in) :: run
    real(dp), pointer, contiguous, intent(out) :: doubles(:)  !< [the field's units]
    real(sp), pointer, contiguous, intent(out) :: singles(:)  !< [the field's units]
    type(c_ptr) :: start
    integer :: column

    column = block%run_start(run)
    start = pointer_to(view%address(column) + (chunk%column - column)*view%field%bytes &
                       + (chunk%level - 1)*view%field%level_stride)
    call c_f_pointer(start, doubles, [width])
    call c_f_pointer(start, singles, [width])
  end subroutine overlay

  pure subroutine find_addresses(view, chunk, address)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk
    integer(int64), intent(out) :: address(width)  !< of each lane's cell
    integer(int64) :: down
    integer :: lane, column

    down = (chunk%level - 1)*view%field%level_stride
    column = chunk%column
    if (chunk%row >= width) then
      address = view%address(column:column + width - 1) + down
      return
    end if
    do lane = 1, chunk%cells
      address(lane) = view%address(column) + down
      down = merge(down + view%field%level_stride, down, column == chunk%row)
      column = merge(1, column + 1, column == chunk%row)
    end do
  end subroutine find_addresses

  pure integer(int64) function first_address(view, chunk)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk

    first_address = view%address(chunk%column) + (chunk%level - 1)*view%field%level_stride
  end function first_address

  ! The copies are routines of their own, since only arguments promise the compiler that they do not overlap.
  pure subroutine copy(from, to)
    real(dp), intent(in) :: from(width)  !< [any]
    real(dp), intent(out) :: to(width)  !< [any]

    to = from
  end subroutine copy

  pure subroutine copy_run(runs, run, from, to)
    integer(int64), intent(in) :: runs(width), run
    real(dp), intent(in) :: from(width)  !< [any]
    real(dp), intent(inout) :: to(width)  !< [any]

    where (runs == run) to = from
  end subroutine copy_run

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

  real(dp) function value_at(address, bytes)
    integer(int64), intent(in) :: address, bytes
    real(dp), pointer :: double
    real(sp), pointer :: single

    if (bytes == 8) then
      call c_f_pointer(pointer_to(address), double)
      value_at = double
    else
      call c_f_pointer(pointer_to(address), single)
      value_at = real(single, dp)
    end if
  end function value_at

  subroutine set_value(address, bytes, value)
    integer(int64), intent(in) :: address, bytes
    real(dp), intent(in) :: value  !< [the field's units]
    real(dp), pointer :: double
    real(sp), pointer :: single

    if (bytes == 8) then
      call c_f_pointer(pointer_to(address), double)
      double = value
    else
      call c_f_pointer(pointer_to(address), single)
      single = real(value, sp)
    end if
  end subroutine set_value

  pure type(c_ptr) function pointer_to(address)
    integer(int64), intent(in) :: address

    pointer_to = transfer(int(address, c_intptr_t), c_null_ptr)
  end function pointer_to
end module bgc_fields
