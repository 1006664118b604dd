!> A chunk is `width` consecutive cells of a block, one in each vector lane. All arithmetic is done on whole chunks.
module bgc_chunks
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use bgc_blocks, only: block_t, max_columns
  use bgc_kinds, only: dp, int8, int64, width
  implicit none
  private
  public :: select_chunk, add_to_columns, any_positive, first_on_line
  public :: add_across_levels  ! else it is inlined into add_to_columns, which is then too large to be inlined itself

  !> The extent of arrays (column, :). A power of two would put all their rows into the same cache sets.
  integer, parameter, public :: room_for_columns = max_columns + width
  integer, parameter, public :: piece = 4  !< lanes that one instruction copies
  integer, parameter, public :: line = 8  !< doubles in a cache line

  type, public :: chunk_t
    integer :: column = 1, level = 1  !< of the first lane
    integer :: row = width  !< the block's; if it is shorter than a chunk, the lanes run on into deeper levels
    integer :: cells = width  !< lanes before the end of the block
    logical :: all_wet = .false.  !< all lanes are wet
    logical :: solid = .false.  !< and they lie in one run
    logical :: is_column = .false.  !< its cells are wet, and lie below each other
    logical :: empty = .false.  !< no lane is wet
    integer(int64) :: run(width) = 0  !< each lane's, or 0 if it is not wet; as wide as a real, to vectorise
    !> The wet lanes as pieces of runs, which may overlap, and the remainder lanes of runs too short for a piece.
    !> They are not set where the row is shorter than a chunk.
    integer :: pieces = 0, remainders = 0
    integer(int8) :: piece_start(2*width/piece) = 0, remainder(width) = 0
  end type chunk_t

contains

  !> Make `chunk` the block's chunk of the given number. Chunks must be selected in order, from the first.
  pure subroutine select_chunk(block, number, chunk)
    type(block_t), intent(in) :: block
    integer, intent(in) :: number
    type(chunk_t), intent(inout) :: chunk
    integer(int64) :: wet
    integer :: lane, column

    if (block%row < width) then
      call select_across_levels(block, number, chunk)
      return
    else if (number == 1) then
      chunk = chunk_t(row=block%row)
    else if (chunk%column + width > block%row) then
      chunk%column = 1
      chunk%level = chunk%level + 1
    else
      chunk%column = chunk%column + width
    end if
    column = chunk%column
    chunk%run = block%run(column:column + width - 1)
    chunk%all_wet = column + width - 1 <= block%columns
    chunk%empty = .false.
    if (chunk%level > block%full) then
      wet = 0
      do lane = 1, width
        chunk%run(lane) = iand(chunk%run(lane), -int(block%wet(column + lane - 1, chunk%level), int64))
        wet = wet + min(chunk%run(lane), 1_int64)
      end do
      chunk%all_wet = wet == width
      chunk%empty = wet == 0
    end if
    chunk%solid = chunk%all_wet .and. block%run(column) == block%run(column + width - 1)
    if (chunk%solid) then
      chunk%pieces = width/piece
      chunk%piece_start(:width/piece) = [(int(lane, int8), lane=1, width, piece)]
      chunk%remainders = 0
    else
      call find_pieces(chunk)
    end if
  end subroutine select_chunk

  !> Copying in pieces needs no masked instructions, which are very slow on some processors.
  pure subroutine find_pieces(chunk)
    type(chunk_t), intent(inout) :: chunk
    integer(int64) :: edges
    integer :: first, last, lane

    edges = ibset(0_int64, width - 1)  ! a bit for each lane after which the run changes
    do lane = 1, width - 1
      edges = ior(edges, shiftl(merge(0_int64, 1_int64, chunk%run(lane) == chunk%run(lane + 1)), lane - 1))
    end do
    chunk%pieces = 0
    chunk%remainders = 0
    last = 0
    do while (edges /= 0)
      first = last + 1
      last = trailz(edges) + 1
      edges = ibclr(edges, last - 1)
      if (chunk%run(first) == 0) cycle
      if (last - first + 1 >= piece) then
        do lane = first, last, piece
          chunk%pieces = chunk%pieces + 1
          chunk%piece_start(chunk%pieces) = int(min(lane, last - piece + 1), int8)
        end do
      else
        do lane = first, last
          chunk%remainders = chunk%remainders + 1
          chunk%remainder(chunk%remainders) = int(lane, int8)
        end do
      end if
    end do
  end subroutine find_pieces

  pure subroutine select_across_levels(block, number, chunk)
    type(block_t), intent(in) :: block
    integer, intent(in) :: number
    type(chunk_t), intent(out) :: chunk
    integer :: lane, column, level

    level = (number - 1)*width/block%row + 1
    column = (number - 1)*width - (level - 1)*block%row + 1
    chunk = chunk_t(column, level, block%row, min(width, block%row*block%depth - (number - 1)*width))
    if (block%row == 1 .and. block%full == block%depth) then
      chunk%run(:chunk%cells) = 1
      chunk%is_column = .true.
      chunk%all_wet = chunk%cells == width
      return
    end if
    do lane = 1, chunk%cells
      chunk%run(lane) = block%run(column)
      if (level > block%full) chunk%run(lane) = block%run(column)*block%wet(column, level)
      level = merge(level + 1, level, column == block%row)
      column = merge(1, column + 1, column == block%row)
    end do
    chunk%empty = all(chunk%run == 0)
  end subroutine select_across_levels

  !> Add a chunk to its columns' vertical integrals. Chunks come in order, so a column is summed from the top down.
  pure subroutine add_to_columns(chunk, fields, c, thickness, integrals)
    type(chunk_t), intent(in) :: chunk
    integer, intent(in) :: fields
    real(dp), intent(in) :: c(width, fields)  !< [tracer units]
    real(dp), intent(in) :: thickness(width)  !< [m]
    real(dp), intent(inout) :: integrals(room_for_columns, fields)  !< [tracer units m]
    integer :: j, column

    column = chunk%column
    if (chunk%row < width) then
      call add_across_levels(chunk, fields, c, thickness, integrals)
      return
    end if
    do j = 1, fields
      integrals(column:column + width - 1, j) = integrals(column:column + width - 1, j) + c(:, j)*thickness
    end do
  end subroutine add_to_columns

  pure subroutine add_across_levels(chunk, fields, c, thickness, integrals)
    type(chunk_t), intent(in) :: chunk
    integer, intent(in) :: fields
    real(dp), intent(in) :: c(width, fields)  !< [tracer units]
    real(dp), intent(in) :: thickness(width)  !< [m]
    real(dp), intent(inout) :: integrals(room_for_columns, fields)  !< [tracer units m]
    real(dp) :: total
    integer :: j, first, lane, column

    do j = 1, fields
      column = chunk%column
      do first = 1, min(chunk%row, chunk%cells)
        total = integrals(column, j)
        do lane = first, chunk%cells, chunk%row
          total = total + c(lane, j)*thickness(lane)
        end do
        integrals(column, j) = total
        column = merge(1, column + 1, column == chunk%row)
      end do
    end do
  end subroutine add_across_levels

  !> The first element that begins a cache line, which `allocate` cannot promise. A vector across two lines is slower.
  integer function first_on_line(memory)
    real(dp), intent(in), target, contiguous :: memory(:)  !< [any]

    first_on_line = 1 + int(modulo(-transfer(c_loc(memory), 0_c_intptr_t)/8, int(line, c_intptr_t)))
  end function first_on_line

  !> The same as any(x > 0) for x that are not negative. Compilers vectorise this form better.
  pure logical function any_positive(x)
    real(dp), intent(in) :: x(width)  !< [any]
    integer(int64) :: bits
    integer :: lane

    bits = 0
    do lane = 1, width
      bits = ior(bits, transfer(x(lane), bits))
    end do
    any_positive = bits /= 0
  end function any_positive
end module bgc_chunks
