!> Which cells to work on: a rank's wet columns, in blocks.
module bgc_blocks
  use bgc_kinds, only: int8, int32, int64
  implicit none
  private
  public :: select_block, find_runs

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

  !> Columns of one region that are worked on together.
  type, public :: block_t
    integer :: first = 1  !< number of the first column
    integer :: columns = 0
    integer :: depth = 1  !< the deepest wet level
    integer :: full = 1  !< levels down to this one have no dry cell
    integer :: region = 1
    integer :: axes = 1
    integer :: runs = 0  !< stretches of neighbours along the first axis
    integer :: run_start(max_columns + 1) = 0  !< first column of each run, then one past the last column
    integer(int64) :: position(max_columns, max_axes) = 0
    integer(int64), allocatable :: wet(:, :)  !< (column, level), set below `full`; as wide as a real, to vectorise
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
    call find_runs(block)

    block%wet_level = 1
    if (block%full == block%depth) return
    if (.not. allocated(block%wet)) allocate (block%wet(max_columns, size(columns%wet, 2)))
    block%wet(:n, block%full + 1:block%depth) = columns%wet(block%first:last, block%full + 1:block%depth)
    block%wet_level = maxloc(columns%wet(block%first, :), 1)
  end subroutine select_block

  !> Find where the block's columns stop being neighbours along the first axis.
  pure subroutine find_runs(block)
    type(block_t), intent(inout) :: block
    integer(int64) :: jump(max_columns)
    integer :: i, axis, n

    n = block%columns
    jump(2:n) = abs(block%position(2:n, 1) - block%position(:n - 1, 1) - 1)
    do axis = 2, block%axes
      jump(2:n) = jump(2:n) + abs(block%position(2:n, axis) - block%position(:n - 1, axis))
    end do
    block%runs = 1
    block%run_start(1) = 1
    do i = 2, n
      if (jump(i) == 0) cycle
      block%runs = block%runs + 1
      block%run_start(block%runs) = i
    end do
    block%run_start(block%runs + 1) = n + 1
  end subroutine find_runs
end module bgc_blocks
