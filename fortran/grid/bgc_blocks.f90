!> Which cells to work on: a rank's wet columns, in blocks.
module bgc_blocks
  use bgc_kinds, only: int8, int32, int64, width
  implicit none
  private
  public :: select_block, arrange, count_chunks

  integer, parameter, public :: max_axes = 5  !< horizontal axes of a host's array, tiles included
  integer, parameter, public :: max_columns = 256  !< in one block

  !> The wet columns. They should follow each other along the first axis, the fastest in memory.
  type, public :: columns_t
    integer(int32), pointer, contiguous :: position(:, :) => null()  !< (column, axis), counted from 0
    integer(int8), pointer, contiguous :: wet(:, :) => null()  !< (column, level from the surface): 1 or 0
    !> (:, block): first column, number of columns, deepest wet level, number of levels from the surface that
    !> are wet in every column, and region. All count from 1.
    integer(int32), pointer, contiguous :: blocks(:, :) => null()
  end type columns_t

  !> Columns of one region that are worked on together. Its cells are numbered along rows, then down.
  type, public :: block_t
    integer :: first = 1  !< number of the first column
    integer :: columns = 0
    integer :: row = 0  !< the columns, padded to whole chunks unless they are few
    integer :: depth = 1  !< the deepest wet level
    integer :: full = 1  !< levels down to this one have no dry cell
    integer :: chunks = 0
    integer :: region = 1
    integer :: axes = 1
    integer(int64) :: position(max_columns, max_axes) = 0
    !> Each column's run, a stretch of neighbours along the first axis; 0 in the padding.
    integer(int64) :: run(max_columns) = 0
    integer(int8), allocatable :: wet(:, :)  !< (column, level), set below `full`
    integer :: wet_level = 1  !< a level at which the first column is wet
  end type block_t

contains

  !> Make `block` the block of the given number.
  subroutine select_block(columns, number, block)
    type(columns_t), intent(in) :: columns
    integer, intent(in) :: number
    type(block_t), intent(inout) :: block
    integer :: n, last

    block%first = columns%blocks(1, number)
    block%columns = columns%blocks(2, number)
    block%depth = columns%blocks(3, number)
    block%full = columns%blocks(4, number)
    block%region = columns%blocks(5, number)
    block%axes = size(columns%position, 2)
    n = block%columns
    last = block%first + n - 1
    block%position(:n, :block%axes) = columns%position(block%first:last, :)
    call arrange(block)

    block%wet_level = 1
    if (block%full == block%depth) return
    if (.not. allocated(block%wet)) allocate (block%wet(max_columns, size(columns%wet, 2)), source=0_int8)
    block%wet(:n, block%full + 1:block%depth) = columns%wet(block%first:last, block%full + 1:block%depth)
    block%wet_level = maxloc(columns%wet(block%first, :), 1)
  end subroutine select_block

  !> Find the rows, chunks and runs of a block whose columns, depth and positions are set.
  pure subroutine arrange(block)
    type(block_t), intent(inout) :: block
    integer(int64) :: jump(max_columns)
    integer :: i, axis, n, runs

    n = block%columns
    block%row = row_length(n)
    block%chunks = count_chunks(n, block%depth)
    jump(1) = 1
    jump(2:n) = abs(block%position(2:n, 1) - block%position(:n - 1, 1) - 1)
    do axis = 2, block%axes
      jump(2:n) = jump(2:n) + abs(block%position(2:n, axis) - block%position(:n - 1, axis))
    end do
    runs = 0
    do i = 1, n
      runs = runs + merge(0, 1, jump(i) == 0)
      block%run(i) = runs
    end do
    block%run(n + 1:block%row) = 0
  end subroutine arrange

  elemental integer function count_chunks(columns, depth)
    integer, intent(in) :: columns, depth

    count_chunks = (row_length(columns)*depth + width - 1)/width
  end function count_chunks

  !> A chunk lies within one level, which is fastest, unless most of it would then be padding.
  elemental integer function row_length(columns)
    integer, intent(in) :: columns

    row_length = merge(columns, (columns + width - 1)/width*width, columns <= width/4)
  end function row_length
end module bgc_blocks
