!> Where a host's own arrays lie, whatever their memory order, vertical order, halo and precision.
module bgc_fields
  use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_intptr_t, c_null_ptr, c_ptr
  use bgc_blocks, only: block_t, columns_t, max_axes, max_columns
  use bgc_chunks, only: chunk_t, piece
  use bgc_kinds, only: dp, int8, int64, sp, width
  use bgc_prefetch, only: prefetch
  implicit none
  private
  public :: as_field, as_fields, constant_field, is_linked, cell_value, is_within, find_invalid, address_of
  public :: view_field, view_fields, first_offset, fetch_ahead, fetch_again, pointer_to, value_at, set_value, is_set

  integer, parameter :: field_words = 3 + max_axes  !< integers that describe a field
  real(dp), parameter, public :: fill_value = 1e19_dp  !< models mark land with 1e20 or more [any]
  integer, parameter :: max_alike = 32  !< fields in one view

  !> An array by its address and strides. A stride of 0 repeats a value: a constant, a profile, a surface field.
  type, public :: field_t
    integer(int64) :: address = 0  !< of the surface cell at position 0
    integer(int64) :: bytes = 0  !< of one value: 8 or 4; 0 if there is no such field
    integer(int64) :: level_stride = 0  !< to the cell below [bytes]
    integer(int64) :: stride(max_axes) = 0  !< to the next position [bytes]
    logical :: is_packed = .false.  !< it holds only the listed columns, one after the other
    logical :: is_constant = .false.  !< it has no memory, and is `value` everywhere
    real(dp) :: value = 0  !< [any]
  end type field_t

  !> Fields that differ only in their addresses, as one block sees them.
  type, public :: view_t
    integer :: fields = 0  !< none if the field is absent, or is part of an earlier view
    logical :: dense = .false.  !< the cells of a run follow each other in memory
    logical :: plain = .false.  !< and they are doubles
    logical :: level_wise = .false.  !< all columns share their values
    logical :: is_constant = .false.
    real(dp) :: value = 0  !< of a constant [any]
    logical :: streams = .false.  !< worth fetching ahead
    integer(int64) :: bytes = 0
    integer(int64) :: down = 0, across = 0  !< to the cell below, and to the next in a run [bytes]
    integer(int64) :: ahead = 0, pace = 0  !< from a column to the memory to fetch: at level 0, and per level [bytes]
    integer(int64) :: address(max_alike) = 0
    integer(int64) :: offset(max_columns) = 0  !< of each column's surface cell [bytes]
  end type view_t

contains

  !> The field that a row of integers describes, in the order of field_t's components.
  pure function as_field(words) result(field)
    integer(int64), intent(in) :: words(field_words)
    type(field_t) :: field

    field = field_t(words(1), words(2), words(3), words(4:))
  end function as_field

  pure function as_fields(table) result(fields)
    integer(int64), intent(in) :: table(:, :)  !< (word, field)
    type(field_t) :: fields(size(table, 2))
    integer :: j

    fields = [(as_field(table(:, j)), j = 1, size(fields))]
  end function as_fields

  elemental type(field_t) function constant_field(value)
    real(dp), intent(in) :: value  !< [any]

    constant_field = field_t(bytes=8, is_constant=.true., value=value)
  end function constant_field

  elemental logical function is_linked(field)
    type(field_t), intent(in) :: field

    is_linked = field%bytes /= 0
  end function is_linked

  !> One cell of a listed column [the field's units].
  real(dp) function cell_value(field, columns, column, level) result(value)
    type(field_t), intent(in) :: field
    type(columns_t), intent(in) :: columns
    integer, intent(in) :: column, level
    integer(int64) :: offset

    value = field%value
    if (field%is_constant) return
    offset = sum(columns%position(column, :)*field%stride(:size(columns%position, 2)))
    if (field%is_packed) offset = (column - 1)*field%stride(1)
    value = value_at(field%address + offset + (level - 1)*field%level_stride, field%bytes)
  end function cell_value

  !> False for a NaN, and without raising the exception that comparing one would.
  elemental logical function is_within(value, least, most)
    real(dp), intent(in) :: value, least, most  !< [any]

    is_within = ieee_is_finite(value)
    if (is_within) is_within = value >= least .and. value <= most
  end function is_within

  !> The first listed cell whose value is not a number from `least` to `most`. The column is 0 if there is none.
  subroutine find_invalid(field, columns, least, most, column, level, value)
    type(field_t), intent(in) :: field
    type(columns_t), intent(in) :: columns
    real(dp), intent(in) :: least, most  !< [the field's units]
    integer, intent(out) :: column, level
    real(dp), intent(out) :: value  !< [the field's units]

    value = 0
    do level = 1, merge(size(columns%wet, 2), 0, is_linked(field))
      do column = 1, columns%count
        if (columns%wet(column, level) == 0) cycle
        value = cell_value(field, columns, column, level)
        if (.not. is_within(value, least, most)) return
      end do
    end do
    column = 0
  end subroutine find_invalid

  !> Find a block's columns in one field.
  elemental subroutine view_field(field, block, view)
    type(field_t), intent(in) :: field
    type(block_t), intent(in) :: block
    type(view_t), intent(inout) :: view
    integer :: axis, i, n

    view%fields = merge(0, 1, field%bytes == 0)
    view%bytes = field%bytes
    view%streams = .false.
    if (field%bytes == 0) return
    n = block%columns
    view%address(1) = field%address
    view%down = field%level_stride
    view%across = field%stride(1)
    view%dense = view%across == view%bytes .and. block%row >= width
    view%plain = view%dense .and. view%bytes == 8
    view%level_wise = all(field%stride == 0) .and. block%row >= width
    view%is_constant = field%is_constant
    view%value = field%value
    if (field%is_packed) then
      do i = 1, n
        view%offset(i) = (block%first + i - 2)*field%stride(1)
      end do
    else
      view%offset(:n) = block%position(:n, 1)*field%stride(1)
      do axis = 2, block%axes
        view%offset(:n) = view%offset(:n) + block%position(:n, axis)*field%stride(axis)
      end do
    end if

    view%streams = view%down /= 0 .and. view%across /= 0 .and. block%row >= width
    view%pace = view%down
    view%ahead = 0  ! in a wide block, the level below
    if (block%row > width) return
    view%ahead = view%offset(n) + view%across - view%offset(1)  ! else the next block
    if (abs(view%down) < abs(view%across)) then  ! whose columns lie whole in memory
      view%ahead = view%ahead + min(view%down, 0_int64)*(block%depth - 1)
      view%pace = width*abs(view%down)
    end if
    view%ahead = view%ahead - view%pace
  end subroutine view_field

  !> Find a block's columns in several fields. Neighbours in the list that are alike join the first one's view.
  pure subroutine view_fields(fields, block, views)
    type(field_t), intent(in) :: fields(:)
    type(block_t), intent(in) :: block
    type(view_t), intent(inout) :: views(:)
    integer :: j, first

    first = 1
    do j = 1, size(fields)
      if (j > first .and. j - first < max_alike .and. are_alike(fields(first), fields(j))) then
        views(first)%fields = j - first + 1
        views(first)%address(j - first + 1) = fields(j)%address
        views(j)%fields = 0
        views(j)%bytes = fields(j)%bytes
        views(j)%streams = .false.
      else
        first = j
        call view_field(fields(j), block, views(j))
      end if
    end do
  end subroutine view_fields

  pure logical function are_alike(one, other)
    type(field_t), intent(in) :: one, other

    are_alike = one%bytes > 0 .and. one%bytes == other%bytes .and. one%level_stride == other%level_stride &
        .and. all(one%stride == other%stride) .and. (one%is_packed .eqv. other%is_packed) &
        .and. .not. (one%is_constant .or. other%is_constant)
  end function are_alike

  !> From a field's address to the cell in a chunk's first lane [bytes].
  pure integer(int64) function first_offset(view, chunk)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk

    first_offset = view%offset(chunk%column) + (chunk%level - 1)*view%down
  end function first_offset

  !> Ask for the memory that is needed after a chunk. The processor's own guesses fail on a block's short rows, and
  !> waiting for memory then costs as much as an Euler step.
  impure elemental subroutine fetch_ahead(view, chunk)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk

    if (view%streams) call fetch(view, chunk, view%ahead + chunk%level*view%pace)
  end subroutine fetch_ahead

  !> Ask for a chunk's own memory. By the time that a block of whole columns is stored, it has left the cache.
  impure elemental subroutine fetch_again(view, chunk)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk

    if (view%streams .and. view%dense) call fetch(view, chunk, (chunk%level - 1)*view%down)
  end subroutine fetch_again

  subroutine fetch(view, chunk, shift)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk
    integer(int64), intent(in) :: shift  !< from the surface cells of the chunk's columns [bytes]
    integer(int64), parameter :: lines(4) = [0, 64, 128, 192]  ! of a chunk of doubles [bytes]
    integer(int64) :: offsets(width/piece + 1)

    if (chunk%solid .or. .not. view%dense) then
      offsets(:size(lines)) = view%offset(chunk%column) + shift + lines
      call prefetch(view%fields, view%address, size(lines), offsets)
    else  ! its runs lie apart, with land between them
      offsets(:width/piece) = view%offset(chunk%column:chunk%column + width - 1:piece) + shift
      offsets(size(offsets)) = view%offset(chunk%column + width - 1) + shift
      call prefetch(view%fields, view%address, size(offsets), offsets)
    end if
  end subroutine fetch

  !> Whether the one-byte flag at an address is set.
  logical function is_set(address)
    integer(int64), intent(in) :: address
    integer(int8), pointer :: flag

    call c_f_pointer(pointer_to(address), flag)
    is_set = flag /= 0
  end function is_set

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

  pure integer(int64) function address_of(place)
    type(c_ptr), intent(in) :: place

    address_of = int(transfer(place, 0_c_intptr_t), int64)
  end function address_of
end module bgc_fields
