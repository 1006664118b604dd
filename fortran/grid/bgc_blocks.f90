!> Which cells to work on: a rank's wet columns, in blocks.
module bgc_blocks
  use bgc_kinds, only: dp, int8, int32, int64, width
  implicit none
  private
  public :: list_columns, take_columns, cut_into_blocks, count_blocks, select_block, arrange, count_chunks

  integer, parameter, public :: max_axes = 5  !< horizontal axes of a host's array, tiles included
  integer, parameter, public :: max_columns = 256  !< in one block

  !> Wide blocks stream rows from memory best; narrow ones keep whole columns in the cache.
  integer, parameter, public :: wide = 1, narrow = 2
  integer, parameter :: narrow_columns = width

  type :: blocking_t
    !> (:, block): first column, number of columns, deepest wet level, and number of levels from the surface that
    !> are wet in every column
    integer, allocatable :: blocks(:, :)
  end type blocking_t

  !> Wet columns, by region and then in memory order.
  type, public :: columns_t
    integer :: count = 0
    logical :: depth_is_fastest = .false.  !< in the host's memory
    integer(int32), allocatable :: position(:, :)  !< (column, axis), from 0; the first axis is the fastest
    integer(int32), allocatable :: region(:)  !< from 1
    integer(int8), allocatable :: wet(:, :)  !< (column, level from the surface): 1 or 0
    !> The depth of an ice shelf's base: 0 in open water, and negative under ice of unknown draft [m]
    real(dp), allocatable :: draft(:)
    type(blocking_t) :: blockings(2)  !< wide and narrow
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
    real(dp) :: draft(max_columns) = 0  !< as in columns_t [m]
    integer :: wet_level = 1  !< a level at which the first column is wet
  end type block_t

contains

  !> List the columns in which some cell is `chosen`. The arrays run over all columns of a box, first axis fastest.
  pure subroutine list_columns(extent, marks, chosen, depth_is_fastest, columns, region, draft)
    integer, intent(in) :: extent(:)
    integer(int8), intent(in) :: marks(:, :)  !< (column, level)
    integer(int8), intent(in) :: chosen
    logical, intent(in) :: depth_is_fastest
    type(columns_t), intent(out) :: columns
    integer(int32), intent(in), optional :: region(:)  !< from 1
    real(dp), intent(in), optional :: draft(:)  !< [m]
    logical, allocatable :: is_listed(:)
    integer, allocatable :: order(:)
    integer :: i, level, axis

    allocate (is_listed(size(marks, 1)), source=.false.)
    do level = 1, size(marks, 2)
      is_listed = is_listed .or. marks(:, level) == chosen
    end do
    allocate (order, source=pack([(i, i = 1, size(is_listed))], is_listed))
    if (present(region)) order = order(by_region(region(order)))
    columns%count = size(order)
    columns%depth_is_fastest = depth_is_fastest
    allocate (columns%position(size(order), size(extent)), columns%wet(size(order), size(marks, 2)))
    allocate (columns%region(size(order)), source=1_int32)
    allocate (columns%draft(size(order)), source=0.0_dp)
    if (present(region)) columns%region = region(order)
    if (present(draft)) columns%draft = draft(order)
    do level = 1, size(marks, 2)
      columns%wet(:, level) = merge(1_int8, 0_int8, marks(order, level) == chosen)
    end do
    do axis = 1, size(extent)
      columns%position(:, axis) = mod((order - 1)/product(extent(:axis - 1)), extent(axis))
    end do
    call cut_into_blocks(columns)
  end subroutine list_columns

  !> A stretch of listed columns as a list of its own.
  pure subroutine take_columns(columns, first, last, part)
    type(columns_t), intent(in) :: columns
    integer, intent(in) :: first, last
    type(columns_t), intent(inout) :: part

    part%count = last - first + 1
    part%depth_is_fastest = columns%depth_is_fastest
    part%position = columns%position(first:last, :)
    part%region = columns%region(first:last)
    part%wet = columns%wet(first:last, :)
    part%draft = columns%draft(first:last)
    call cut_into_blocks(part)
  end subroutine take_columns

  !> The order that sorts regions, and keeps that of equal ones.
  pure function by_region(region) result(order)
    integer(int32), intent(in) :: region(:)  !< from 1
    integer :: order(size(region)), before(max(maxval(region), 0) + 1), i

    before = 0
    do i = 1, size(region)
      before(region(i) + 1) = before(region(i) + 1) + 1
    end do
    do i = 2, size(before)
      before(i) = before(i) + before(i - 1)
    end do
    do i = 1, size(region)
      before(region(i)) = before(region(i)) + 1
      order(before(region(i))) = i
    end do
  end function by_region

  pure subroutine cut_into_blocks(columns)
    type(columns_t), intent(inout) :: columns

    columns%blockings(narrow) = cut(narrow_columns)
    columns%blockings(wide) = cut(merge(narrow_columns, max_columns, columns%depth_is_fastest))

  contains

    pure type(blocking_t) function cut(most) result(blocking)
      integer, intent(in) :: most  !< columns in a block
      integer, allocatable :: blocks(:, :)
      integer :: first, last, n, deepest, full

      allocate (blocks(4, columns%count/most + max(maxval(columns%region), 0)))
      n = 0
      first = 1
      do while (first <= columns%count)
        last = first - 1 + count(columns%region(first:min(first + most - 1, columns%count)) == columns%region(first))
        do deepest = size(columns%wet, 2), 2, -1
          if (iany(columns%wet(first:last, deepest)) /= 0) exit
        end do
        do full = 0, deepest - 1
          if (iall(columns%wet(first:last, full + 1)) == 0) exit
        end do
        n = n + 1
        blocks(:, n) = [first, last - first + 1, deepest, full]
        first = last + 1
      end do
      allocate (blocking%blocks, source=blocks(:, :n))
    end function cut
  end subroutine cut_into_blocks

  pure integer function count_blocks(columns, blocking)
    type(columns_t), intent(in) :: columns
    integer, intent(in) :: blocking  !< wide or narrow

    count_blocks = size(columns%blockings(blocking)%blocks, 2)
  end function count_blocks

  !> Make `block` the block of the given number.
  pure subroutine select_block(columns, blocking, number, block)
    type(columns_t), intent(in) :: columns
    integer, intent(in) :: blocking  !< wide or narrow
    integer, intent(in) :: number
    type(block_t), intent(inout) :: block
    integer :: n, last

    associate (numbers => columns%blockings(blocking)%blocks(:, number))
      block%first = numbers(1)
      block%columns = numbers(2)
      block%depth = numbers(3)
      block%full = numbers(4)
    end associate
    block%region = columns%region(block%first)
    block%axes = size(columns%position, 2)
    n = block%columns
    last = block%first + n - 1
    block%position(:n, :block%axes) = columns%position(block%first:last, :)
    block%draft(:n) = columns%draft(block%first:last)
    call arrange(block)

    block%wet_level = 1
    if (block%full == block%depth) return
    if (allocated(block%wet)) then
      if (size(block%wet, 2) < block%depth) deallocate (block%wet)
    end if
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
