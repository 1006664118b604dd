!> Copy chunks out of a host's arrays and back. Cells that are not wet are neither read nor written.
module bgc_transfers
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use bgc_blocks, only: block_t
  use bgc_chunks, only: chunk_t, piece
  use bgc_fields, only: first_offset, pointer_to, set_value, value_at, view_t
  use bgc_kinds, only: dp, int64, sp, width
  implicit none
  private
  public :: gather, gather_all, scatter, scatter_all, gather_surface, scatter_surface, add_to_field, round_as_stored
  public :: load_column, store_column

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
      call gather_irregular(view, block, chunk, values, dry)
      return
    end if
    do j = 1, fields
      call c_f_pointer(pointer_to(view%address(j) + first_offset(view, chunk)), doubles, [width])
      call copy(width, doubles, values(:, j))
    end do
  end subroutine gather

  !> Copy a chunk into a view's fields.
  subroutine scatter(view, chunk, fields, values)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk
    integer, intent(in) :: fields  !< the view's
    real(dp), intent(in) :: values(width, fields)  !< [the fields' units]
    real(dp), pointer, contiguous :: doubles(:)
    integer :: j

    if (.not. (chunk%solid .and. view%plain)) then
      call scatter_irregular(view, chunk, values)
      return
    end if
    do j = 1, fields
      call c_f_pointer(pointer_to(view%address(j) + first_offset(view, chunk)), doubles, [width])
      call copy(width, values(:, j), doubles)
    end do
  end subroutine scatter

  !> Copy a chunk out of all the fields that view_fields was given.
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
      if (views(j)%fields > 0) call gather_irregular(views(j), block, chunk, values(:, j:))
    end do
  end subroutine gather_all

  subroutine scatter_all(views, chunk, fields, values)
    integer, intent(in) :: fields
    type(view_t), intent(in) :: views(fields)
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(in) :: values(width, fields)  !< [the fields' units]
    integer :: j

    if (views(1)%fields == fields) then
      call scatter(views(1), chunk, fields, values)
      return
    end if
    do j = 1, fields
      if (views(j)%fields > 0) call scatter_irregular(views(j), chunk, values(:, j:))
    end do
  end subroutine scatter_all

  !> Copy a block's columns out of one field without levels.
  subroutine gather_surface(view, block, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    real(dp), intent(out) :: values(block%columns)  !< [the field's units]
    integer :: i

    values = view%value
    do i = 1, merge(0, block%columns, view%is_constant)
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

  !> Add a chunk to one field. A field without levels gets the sum over each column.
  subroutine add_to_field(view, block, chunk, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(in) :: values(width)  !< [the field's units]
    real(dp) :: held(width)
    integer(int64) :: offset(width), address
    integer :: lane

    if (view%down /= 0) then
      call gather(view, block, chunk, 1, held, dry=0.0_dp)
      call scatter(view, chunk, 1, held + values)
      return
    end if
    call find_offsets(view, chunk, offset)
    do lane = 1, chunk%cells
      if (chunk%run(lane) == 0 .or. abs(values(lane)) <= 0) cycle
      address = view%address(1) + offset(lane)
      call set_value(address, view%bytes, value_at(address, view%bytes) + values(lane))
    end do
  end subroutine add_to_field

  !> Round values as storing them in a field will, so that budgets count what the host really holds.
  pure subroutine round_as_stored(view, n, values)
    type(view_t), intent(in) :: view
    integer, intent(in) :: n
    real(dp), intent(inout) :: values(n)  !< [the field's units]

    if (view%bytes == 4) values = real(real(values, sp), dp)
  end subroutine round_as_stored

  !> Copy cells that lie below each other.
  subroutine load_column(address, stride, bytes, n, values)
    integer(int64), value, intent(in) :: address, stride, bytes
    integer, value, intent(in) :: n
    real(dp), intent(inout) :: values(n)  !< [the field's units]
    real(dp), pointer, contiguous :: doubles(:)
    integer :: i

    if (stride == 0) then
      values = value_at(address, bytes)
    else if (stride == 8 .and. bytes == 8) then
      call c_f_pointer(pointer_to(address), doubles, [n])
      call copy(n, doubles, values)
    else
      do i = 1, n
        values(i) = value_at(address + (i - 1)*stride, bytes)
      end do
    end if
  end subroutine load_column

  subroutine store_column(address, stride, bytes, n, values)
    integer(int64), value, intent(in) :: address, stride, bytes
    integer, value, intent(in) :: n
    real(dp), intent(in) :: values(n)  !< [the field's units]
    real(dp), pointer, contiguous :: doubles(:)
    integer :: i

    if (stride == 8 .and. bytes == 8) then
      call c_f_pointer(pointer_to(address), doubles, [n])
      call copy(n, values, doubles)
    else
      do i = 1, n
        call set_value(address + (i - 1)*stride, bytes, values(i))
      end do
    end if
  end subroutine store_column

  subroutine gather_irregular(view, block, chunk, values, dry)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(out) :: values(width, view%fields)  !< [the fields' units]
    real(dp), intent(in), optional :: dry  !< [the fields' units]
    real(dp), pointer, contiguous :: doubles(:)
    integer(int64) :: offset(width)
    integer :: lane, j

    if (view%is_constant) then
      values = view%value
      if (present(dry)) values(:, 1) = merge(view%value, dry, chunk%run /= 0)
      return
    end if
    do j = 1, merge(0, view%fields, chunk%all_wet)
      if (present(dry)) then
        values(:, j) = dry
      else
        values(:, j) = value_at(view%address(j) + view%offset(1) + (block%wet_level - 1)*view%down, view%bytes)
      end if
    end do
    if (chunk%empty) return
    if (chunk%is_column) then
      do j = 1, view%fields
        call load_column(view%address(j) + first_offset(view, chunk), view%down, view%bytes, chunk%cells, values(:, j))
      end do
    else if (view%dense) then
      call gather_pieces(view, chunk, values)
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
  end subroutine gather_irregular

  subroutine scatter_irregular(view, chunk, values)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(in) :: values(width, view%fields)  !< [the fields' units]
    real(dp), pointer, contiguous :: doubles(:)
    integer(int64) :: offset(width)
    integer :: lane, j

    if (chunk%empty) return
    if (chunk%is_column) then
      do j = 1, view%fields
        call store_column(view%address(j) + first_offset(view, chunk), view%down, view%bytes, chunk%cells, values(:, j))
      end do
    else if (view%dense) then
      call scatter_pieces(view, chunk, values)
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
  end subroutine scatter_irregular

  subroutine gather_pieces(view, chunk, values)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(inout) :: values(width, view%fields)  !< [the fields' units]
    real(dp), pointer, contiguous :: doubles(:)
    real(sp), pointer, contiguous :: singles(:)
    integer :: n, lane, j

    do j = 1, view%fields
      do n = 1, chunk%pieces
        lane = chunk%piece_start(n)
        call c_f_pointer(pointer_to(lane_address(view, j, chunk, lane)), doubles, [piece])
        call c_f_pointer(pointer_to(lane_address(view, j, chunk, lane)), singles, [piece])
        if (view%plain) call copy(piece, doubles, values(lane, j))
        if (.not. view%plain) values(lane:lane + piece - 1, j) = real(singles(:piece), dp)
      end do
      do n = 1, chunk%remainders
        lane = chunk%remainder(n)
        values(lane, j) = value_at(lane_address(view, j, chunk, lane), view%bytes)
      end do
    end do
  end subroutine gather_pieces

  subroutine scatter_pieces(view, chunk, values)
    type(view_t), intent(in) :: view
    type(chunk_t), intent(in) :: chunk
    real(dp), intent(in) :: values(width, view%fields)  !< [the fields' units]
    real(dp), pointer, contiguous :: doubles(:)
    real(sp), pointer, contiguous :: singles(:)
    integer :: n, lane, j

    do j = 1, view%fields
      do n = 1, chunk%pieces
        lane = chunk%piece_start(n)
        call c_f_pointer(pointer_to(lane_address(view, j, chunk, lane)), doubles, [piece])
        call c_f_pointer(pointer_to(lane_address(view, j, chunk, lane)), singles, [piece])
        if (view%plain) call copy(piece, values(lane, j), doubles)
        if (.not. view%plain) singles(:piece) = real(values(lane:lane + piece - 1, j), sp)
      end do
      do n = 1, chunk%remainders
        lane = chunk%remainder(n)
        call set_value(lane_address(view, j, chunk, lane), view%bytes, values(lane, j))
      end do
    end do
  end subroutine scatter_pieces

  !> Of a lane's cell, in a chunk that lies within one level.
  pure integer(int64) function lane_address(view, field, chunk, lane)
    type(view_t), intent(in) :: view
    integer, intent(in) :: field
    type(chunk_t), intent(in) :: chunk
    integer, intent(in) :: lane

    lane_address = view%address(field) + (chunk%level - 1)*view%down + view%offset(chunk%column + lane - 1)
  end function lane_address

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
  pure subroutine copy(n, from, to)
    integer, intent(in) :: n
    real(dp), intent(in) :: from(n)  !< [any]
    real(dp), intent(out) :: to(n)  !< [any]
    integer :: lane

    do lane = 1, n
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
end module bgc_transfers
