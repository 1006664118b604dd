!> A piece of the host's grid as wet columns: the one place that knows layouts, halos and masks.
!>
!> Within the library an array is aligned: its axes are (i, j, level), without the halo and surface first.
module bgc_tiles
  use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
  use bgc_arrays, only: bgc_array_t, constant, doubles, nothing, singles, value_at
  use bgc_blocks, only: columns_t, max_columns
  use bgc_kinds, only: dp, int8, int32
  use bgc_messages, only: bgc_status_t, fail, text
  implicit none
  private
  public :: lay_out, find_columns, align, align_reals, columns_of, name_cell, check_values

  !> The shapes that an array may have: the tile's; that, a profile or a number; one value a column, or a number;
  !> one value a column; the tile's, or one value a column.
  integer, parameter, public :: cells = 1, layers = 2, surface = 3, each_column = 4, mask = 5

  !> Blocks that stream rows from memory, that keep whole columns in the cache, or that have one level.
  integer, parameter, public :: wide = 1, narrow = 2, flat = 3
  integer, parameter :: narrow_columns = 32

  type :: plan_t
    integer(int32), allocatable :: blocks(:, :)  !< as in columns_t
  end type plan_t

  type, public :: tile_t
    integer :: number = 1
    integer, allocatable :: shape(:)  !< of the host's arrays, halos included
    integer :: vertical_axis = 1
    logical :: surface_first = .true.
    integer :: halo(2) = 0
    integer :: origin(2) = 1  !< the host's index of the first column inside the halo
    integer :: extent(3) = 1  !< of an aligned array
    integer(int8), allocatable :: wet(:, :, :)  !< aligned
    integer(int32), allocatable :: position(:, :)  !< of the wet columns, as in columns_t
    integer(int32), allocatable :: region(:)  !< of each wet column, counted from 1
    integer(int8), allocatable :: wet_levels(:, :), one_level(:, :)  !< (wet column, level)
    type(plan_t) :: plans(3)
  end type tile_t

contains

  pure subroutine lay_out(tile, shape, vertical_axis, surface_is, status, halo, origin)
    type(tile_t), intent(inout) :: tile
    integer, intent(in) :: shape(:), vertical_axis
    character(len=*), intent(in) :: surface_is
    type(bgc_status_t), intent(inout) :: status
    integer, intent(in), optional :: halo(:), origin(:)
    integer :: n

    n = size(shape) - 1
    if (n < 0 .or. n > 2 .or. any(shape < 0)) then
      call fail(status, "A tile has one, two or three axes, none of negative length. Merge some, or add more tiles.")
    else if (vertical_axis < 1 .or. vertical_axis > n + 1) then
      call fail(status, "The vertical axis is none of the axes of a tile of shape "//trim(text(shape))//".")
    else if (shape(vertical_axis) == 0) then
      call fail(status, "A tile needs at least one level. Check its shape and its vertical axis.")
    else if (surface_is /= "first" .and. surface_is /= "last") then
      call fail(status, "The surface is the 'first' or the 'last' level, not '"//trim(surface_is)//"'.")
    end if
    if (status%failed()) return
    tile%shape = shape
    tile%vertical_axis = vertical_axis
    tile%surface_first = surface_is == "first"
    call take_widths("halo", halo, tile%halo(:n), status)
    call take_widths("origin", origin, tile%origin(:n), status)
    tile%extent(:n) = surface_shape(tile) - 2*tile%halo(:n)
    tile%extent(3) = shape(vertical_axis)
    if (any(tile%halo < 0) .or. any(tile%extent < 0)) then
      call fail(status, "A halo of "//trim(text(tile%halo(:n)))//" does not fit the horizontal shape "// &
                trim(text(surface_shape(tile)))//". The shape includes the halo on both sides.")
    end if
  end subroutine lay_out

  pure subroutine take_widths(name, given, widths, status)
    character(len=*), intent(in) :: name
    integer, intent(in), optional :: given(:)
    integer, intent(inout) :: widths(:)
    type(bgc_status_t), intent(inout) :: status

    if (.not. present(given)) return
    if (size(given) == size(widths)) then
      widths = given
    else
      call fail(status, "Give the "//name//" one number for each of the "//trim(text(size(widths)))// &
                " horizontal axes.")
    end if
  end subroutine take_widths

  pure function surface_shape(tile)
    type(tile_t), intent(in) :: tile
    integer :: surface_shape(size(tile%shape) - 1)

    surface_shape = [tile%shape(:tile%vertical_axis - 1), tile%shape(tile%vertical_axis + 1:)]
  end function surface_shape

  !> Align an array of reals.
  pure subroutine align_reals(tile, name, array, form, aligned, status)
    type(tile_t), intent(in) :: tile
    character(len=*), intent(in) :: name
    type(bgc_array_t), intent(in) :: array
    integer, intent(in) :: form
    type(bgc_array_t), intent(inout) :: aligned
    type(bgc_status_t), intent(inout) :: status

    if (all(array%holds /= [nothing, doubles, singles, constant])) then
      call fail(status, "'"//trim(name)//"' must hold reals, in single or double precision.")
    end if
    call align(tile, name, array, form, aligned, status)
  end subroutine align_reals

  !> Align a host's array, if its shape has the given form. Along an axis that it lacks, it repeats itself.
  pure subroutine align(tile, name, array, form, aligned, status)
    type(tile_t), intent(in) :: tile
    character(len=*), intent(in) :: name
    type(bgc_array_t), intent(in) :: array
    integer, intent(in) :: form
    type(bgc_array_t), intent(inout) :: aligned  !< stays as it is on failure
    type(bgc_status_t), intent(inout) :: status
    type(bgc_array_t) :: view
    integer :: n, z

    n = size(tile%shape) - 1
    z = tile%vertical_axis
    view = bgc_array_t(array%holds, 3, tile%extent, array%address, value=array%value)
    if (array%holds == nothing) then
      call fail(status, "'"//trim(name)//"' refers to no array. Allocate it; in C, give its data, type and rank.")
    else if (array%holds == constant .and. any(form == [cells, each_column])) then
      call fail(status, "'"//trim(name)//"' is written to, so it must be an array and no constant.")
    else if (any(form == [cells, layers, mask]) .and. has_shape(tile%shape)) then
      view%stride(:n) = [array%stride(:z - 1), array%stride(z + 1:n + 1)]
      view%stride(3) = array%stride(z)
    else if (any(form == [surface, each_column, mask]) .and. has_shape(surface_shape(tile))) then
      view%stride(:n) = array%stride(:n)
    else if (form == layers .and. has_shape(tile%shape(z:z))) then
      view%stride(3) = array%stride(1)
    else if (array%rank > 0 .or. any(form == [cells, each_column])) then
      call fail(status, "'"//trim(name)//"' has the shape "//trim(text(array%extent(:array%rank)))//", but tile "// &
                trim(text(tile%number))//" needs "//trim(wanted())//", halos included and the fastest axis first.")
    end if
    if (status%failed()) return
    view%address = view%address + sum(tile%halo*view%stride(:2))
    if (.not. tile%surface_first) then
      view%address = view%address + (tile%extent(3) - 1)*view%stride(3)
      view%stride(3) = -view%stride(3)
    end if
    aligned = view

  contains

    pure logical function has_shape(extent)
      integer, intent(in) :: extent(:)

      has_shape = array%rank == size(extent) .and. all(array%extent(:size(extent)) == extent)
    end function has_shape

    pure character(len=48) function wanted()
      wanted = text(tile%shape)
      if (any(form == [surface, each_column])) wanted = text(surface_shape(tile))
    end function wanted
  end subroutine align

  !> List the wet columns, by region and then in memory order, and cut them into blocks.
  subroutine find_columns(tile, wet, regions, status)
    type(tile_t), intent(inout) :: tile
    type(bgc_array_t), intent(in) :: wet, regions  !< aligned
    type(bgc_status_t), intent(inout) :: status
    integer, parameter :: max_regions = 10000  ! each has its own books, so a fill value must not pass for one
    integer, allocatable :: region(:, :)
    integer :: i, j, k, n, r

    allocate (tile%wet(tile%extent(1), tile%extent(2), tile%extent(3)))
    allocate (region(tile%extent(1), tile%extent(2)), source=0)
    do j = 1, tile%extent(2)
      do i = 1, tile%extent(1)
        tile%wet(i, j, :) = [(merge(1_int8, 0_int8, is_within(value_at(wet, i, j, k), tiny(1.0_dp), huge(1.0_dp))), &
                              k = 1, tile%extent(3))]
        if (all(tile%wet(i, j, :) == 0)) cycle
        if (.not. is_within(value_at(regions, i, j, 1), 0.0_dp, real(max_regions - 1, dp))) then
          call fail(status, "The region is "//trim(text(value_at(regions, i, j, 1)))//" in "// &
                    trim(name_cell(tile, i, j, 1))//". Number the regions from 0.")
          return
        end if
        region(i, j) = nint(value_at(regions, i, j, 1)) + 1
      end do
    end do

    n = count(region > 0)
    allocate (tile%position(n, 2), tile%region(n), tile%wet_levels(n, tile%extent(3)))
    allocate (tile%one_level(n, 1), source=1_int8)
    n = 0
    do r = 1, maxval(region)
      do j = 1, tile%extent(2)
        do i = 1, tile%extent(1)
          if (region(i, j) /= r) cycle
          n = n + 1
          tile%position(n, :) = [i, j] - 1
          tile%region(n) = r
          tile%wet_levels(n, :) = tile%wet(i, j, :)
        end do
      end do
    end do
    call cut(tile%wet_levels, tile%region, merge(narrow_columns, max_columns, tile%vertical_axis == 1), &
             tile%plans(wide))
    call cut(tile%wet_levels, tile%region, narrow_columns, tile%plans(narrow))
    call cut(tile%one_level, tile%region, max_columns, tile%plans(flat))
  end subroutine find_columns

  pure subroutine cut(wet, region, width, plan)
    integer(int8), intent(in) :: wet(:, :)  !< (column, level)
    integer(int32), intent(in) :: region(:)
    integer, intent(in) :: width  !< the most columns in a block
    type(plan_t), intent(out) :: plan
    integer(int32), allocatable :: blocks(:, :)
    integer :: first, last, n, deepest, full

    allocate (blocks(5, size(region)))
    n = 0
    first = 1
    do while (first <= size(region))
      last = first - 1 + count(region(first:min(first + width - 1, size(region))) == region(first))
      do deepest = size(wet, 2), 2, -1
        if (any(wet(first:last, deepest) /= 0)) exit
      end do
      do full = 0, deepest - 1
        if (any(wet(first:last, full + 1) == 0)) exit
      end do
      n = n + 1
      blocks(:, n) = [first, last - first + 1, deepest, full, region(first)]
      first = last + 1
    end do
    plan%blocks = blocks(:, :n)
  end subroutine cut

  !> The kernel's view of the columns, which lasts as long as the tile stays in its place.
  type(columns_t) function columns_of(tile, plan) result(columns)
    type(tile_t), intent(in), target :: tile
    integer, intent(in) :: plan

    columns%position => tile%position
    columns%blocks => tile%plans(plan)%blocks
    columns%wet => tile%wet_levels
    if (plan == flat) columns%wet => tile%one_level
  end function columns_of

  !> Fail at the first wet cell whose value is not a number from `least` to `most`.
  subroutine check_values(tile, name, array, least, most, remedy, status)
    type(tile_t), intent(in) :: tile
    character(len=*), intent(in) :: name, remedy
    type(bgc_array_t), intent(in) :: array  !< aligned
    real(dp), intent(in) :: least, most  !< [the array's units]
    type(bgc_status_t), intent(inout) :: status
    integer :: i, j, k

    if (status%failed() .or. array%holds == nothing) return
    do k = 1, tile%extent(3)
      do j = 1, tile%extent(2)
        do i = 1, tile%extent(1)
          if (tile%wet(i, j, k) == 0) cycle
          if (is_within(value_at(array, i, j, k), least, most)) cycle
          call fail(status, "'"//trim(name)//"' is "//trim(text(value_at(array, i, j, k)))//" in "// &
                    trim(name_cell(tile, i, j, k))//". "//remedy)
          return
        end do
      end do
    end do
  end subroutine check_values

  !> False for a NaN, and without raising the exception that comparing one would.
  pure logical function is_within(value, least, most)
    real(dp), intent(in) :: value, least, most  !< [any]

    is_within = ieee_is_finite(value)
    if (is_within) is_within = value >= least .and. value <= most
  end function is_within

  !> Words for a cell of an aligned array.
  pure character(len=120) function name_cell(tile, i, j, level) result(words)
    type(tile_t), intent(in) :: tile
    integer, intent(in) :: i, j, level

    words = "level "//trim(text(level))//" from the surface"
    if (size(tile%shape) > 1) words = trim(words)//" at i = "//text(i - 1 + tile%origin(1))
    if (size(tile%shape) > 2) words = trim(words)//", j = "//text(j - 1 + tile%origin(2))
    words = trim(words)//" of tile "//text(tile%number)
  end function name_cell
end module bgc_tiles
