!> A chunk is `width` consecutive cells of a block, one in each vector lane. All arithmetic is done on whole chunks.
module bgc_chunks
  use bgc_blocks, only: block_t, max_columns
  use bgc_kinds, only: dp, int64, width
  implicit none
  private
  public :: select_chunk, add_to_columns

  !> The extent of arrays (column, :). A power of two would put all their rows into the same cache sets.
  integer, parameter, public :: room_for_columns = max_columns + width

  type, public :: chunk_t
    integer :: column = 1, level = 1  !< of the first lane
    integer :: row = width  !< the block's; if it is shorter than a chunk, the lanes run on into deeper levels
    integer :: cells = width  !< lanes before the end of the block
    logical :: solid = .false.  !< all lanes are wet, and in one run
    logical :: empty = .false.  !< no lane is wet
    integer :: first_run = 1, last_run = 1
    integer(int64) :: run(width) = 0  !< each lane's, or 0 if it is not wet; as wide as a real, to vectorise
  end type chunk_t

contains

  !> Make `chunk` the block's chunk of the given number.
  pure subroutine select_chunk(block, number, chunk)
    type(block_t), intent(in) :: block
    integer, intent(in) :: number
    type(chunk_t), intent(inout) :: chunk
    integer :: lane, column, level
    integer(int64) :: wet

    chunk%row = block%row
    chunk%level = (number - 1)*width/block%row + 1
    chunk%column = (number - 1)*width - (chunk%level - 1)*block%row + 1
    chunk%cells = min(width, block%row*block%depth - (number - 1)*width)
    column = chunk%column
    level = chunk%level
    if (block%row < width) then
      chunk%solid = .false.
      chunk%run = 0
      do lane = 1, chunk%cells
        chunk%run(lane) = block%run(column)
        if (level > block%full) chunk%run(lane) = block%run(column)*block%wet(column, level)
        level = merge(level + 1, level, column == block%row)
        column = merge(1, column + 1, column == block%row)
      end do
      chunk%empty = all(chunk%run == 0)
      return
    end if

    chunk%first_run = int(block%run(column))
    chunk%last_run = int(block%run(min(column + width - 1, block%columns)))
    chunk%solid = block%run(column + width - 1) == chunk%first_run
    chunk%empty = .false.
    chunk%run = block%run(column:column + width - 1)
    if (level <= block%full) return
    wet = 0
    do lane = 1, width
      chunk%run(lane) = iand(chunk%run(lane), -int(block%wet(column + lane - 1, level), int64))
      wet = wet + min(chunk%run(lane), 1_int64)
    end do
    chunk%solid = chunk%solid .and. wet == width
    chunk%empty = wet == 0
  end subroutine select_chunk

  !> Add a chunk to its columns' vertical integrals. Chunks come in order, so a column is summed from the top down.
  pure subroutine add_to_columns(chunk, fields, c, thickness, integrals)
    type(chunk_t), intent(in) :: chunk
    integer, intent(in) :: fields
    real(dp), intent(in) :: c(width, fields)  !< [tracer units]
    real(dp), intent(in) :: thickness(width)  !< [m]
    real(dp), intent(inout) :: integrals(room_for_columns, fields)  !< [tracer units m]
    integer :: j, lane, column

    column = chunk%column
    if (chunk%row >= width) then
      do j = 1, fields
        integrals(column:column + width - 1, j) = integrals(column:column + width - 1, j) + c(:, j)*thickness
      end do
    else
      do lane = 1, chunk%cells
        integrals(column, :) = integrals(column, :) + c(lane, :)*thickness(lane)
        column = merge(1, column + 1, column == chunk%row)
      end do
    end if
  end subroutine add_to_columns
end module bgc_chunks
