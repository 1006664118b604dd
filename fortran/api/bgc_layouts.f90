!> How the host's arrays on a tile are laid out: the one place in the library that knows axes and halos.
!>
!> An aligned array has the axes (i, j, level), without the halo and surface first.
module bgc_layouts
  use bgc_arrays, only: bgc_array_t, constant, doubles, field_of, nothing, singles
  use bgc_fields, only: field_t
  use bgc_messages, only: bgc_status_t, fail, text
  implicit none
  private
  public :: lay_out, align, align_reals, name_cell

  !> The shapes that an array may have: the tile's; that, a profile or a number; one value a column, or a number;
  !> one value a column; the tile's, or one value a column.
  integer, parameter, public :: cells = 1, layers = 2, surface = 3, each_column = 4, mask = 5

  type, public :: layout_t
    integer :: number = 1  !< of the tile
    integer, allocatable :: shape(:)  !< of the host's arrays, halos included
    integer :: vertical_axis = 1
    logical :: surface_first = .true.
    integer :: halo(2) = 0
    integer :: origin(2) = 1  !< the host's index of the first column inside the halo
    integer :: extent(3) = 1  !< of an aligned array
  end type layout_t

contains

  pure subroutine lay_out(layout, shape, vertical_axis, surface_is, status, halo, origin)
    type(layout_t), intent(inout) :: layout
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
    layout%shape = shape
    layout%vertical_axis = vertical_axis
    layout%surface_first = surface_is == "first"
    call take_widths("halo", halo, layout%halo(:n), status)
    call take_widths("origin", origin, layout%origin(:n), status)
    layout%extent(:n) = surface_shape(layout) - 2*layout%halo(:n)
    layout%extent(3) = shape(vertical_axis)
    if (any(layout%halo < 0) .or. any(layout%extent < 0)) then
      call fail(status, "A halo of "//trim(text(layout%halo(:n)))//" does not fit the horizontal shape "// &
                trim(text(surface_shape(layout)))//". The shape includes the halo on both sides.")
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

  pure function surface_shape(layout)
    type(layout_t), intent(in) :: layout
    integer :: surface_shape(size(layout%shape) - 1)

    surface_shape = [layout%shape(:layout%vertical_axis - 1), layout%shape(layout%vertical_axis + 1:)]
  end function surface_shape

  !> An array of reals as a field, which stays as it is on failure.
  pure subroutine align_reals(layout, name, array, form, field, status)
    type(layout_t), intent(in) :: layout
    character(len=*), intent(in) :: name
    type(bgc_array_t), intent(in) :: array
    integer, intent(in) :: form
    type(field_t), intent(inout) :: field
    type(bgc_status_t), intent(inout) :: status
    type(bgc_array_t) :: aligned

    if (all(array%holds /= [nothing, doubles, singles, constant])) then
      call fail(status, "'"//trim(name)//"' must hold reals, in single or double precision.")
    end if
    call align(layout, name, array, form, aligned, status)
    if (.not. status%failed()) field = field_of(aligned)
  end subroutine align_reals

  !> Align a host's array, if its shape has the given form. Along an axis that it lacks, it repeats itself.
  pure subroutine align(layout, name, array, form, aligned, status)
    type(layout_t), intent(in) :: layout
    character(len=*), intent(in) :: name
    type(bgc_array_t), intent(in) :: array
    integer, intent(in) :: form
    type(bgc_array_t), intent(inout) :: aligned  !< stays as it is on failure
    type(bgc_status_t), intent(inout) :: status
    type(bgc_array_t) :: view
    integer :: n, z

    n = size(layout%shape) - 1
    z = layout%vertical_axis
    view = bgc_array_t(array%holds, 3, layout%extent, array%address, value=array%value)
    if (array%holds == nothing) then
      call fail(status, "'"//trim(name)//"' refers to no array. Allocate it; in C, give its data, type and rank.")
    else if (array%holds == constant .and. any(form == [cells, each_column])) then
      call fail(status, "'"//trim(name)//"' is written to, so it must be an array and no constant.")
    else if (any(form == [cells, layers, mask]) .and. has_shape(layout%shape)) then
      view%stride(:n) = [array%stride(:z - 1), array%stride(z + 1:n + 1)]
      view%stride(3) = array%stride(z)
    else if (any(form == [surface, each_column, mask]) .and. has_shape(surface_shape(layout))) then
      view%stride(:n) = array%stride(:n)
    else if (form == layers .and. has_shape(layout%shape(z:z))) then
      view%stride(3) = array%stride(1)
    else if (array%rank > 0 .or. any(form == [cells, each_column])) then
      call fail(status, "'"//trim(name)//"' has the shape "//trim(text(array%extent(:array%rank)))//", but tile "// &
                trim(text(layout%number))//" needs "//trim(wanted())//", halos included and the fastest axis first.")
    end if
    if (status%failed()) return
    view%address = view%address + sum(layout%halo*view%stride(:2))
    if (.not. layout%surface_first) then
      view%address = view%address + (layout%extent(3) - 1)*view%stride(3)
      view%stride(3) = -view%stride(3)
    end if
    aligned = view

  contains

    pure logical function has_shape(extent)
      integer, intent(in) :: extent(:)

      has_shape = array%rank == size(extent) .and. all(array%extent(:size(extent)) == extent)
    end function has_shape

    pure character(len=48) function wanted()
      wanted = text(layout%shape)
      if (any(form == [surface, each_column])) wanted = text(surface_shape(layout))
    end function wanted
  end subroutine align

  !> Words for a cell.
  pure character(len=120) function name_cell(layout, column, level) result(words)
    type(layout_t), intent(in) :: layout
    integer, intent(in) :: column, level  !< the column is counted over the whole tile

    words = "level "//trim(text(level))//" from the surface"
    if (size(layout%shape) > 1) words = trim(words)//" at i = "// &
                                        text(mod(column - 1, layout%extent(1)) + layout%origin(1))
    if (size(layout%shape) > 2) words = trim(words)//", j = "//text((column - 1)/layout%extent(1) + layout%origin(2))
    words = trim(words)//" of tile "//text(layout%number)
  end function name_cell
end module bgc_layouts
