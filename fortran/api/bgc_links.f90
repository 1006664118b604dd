!> The host's arrays on one tile, and the kernel's fields made of them.
module bgc_links
  use bgc_arrays, only: bgc_array, bgc_array_t, bgc_constant, field_of, nothing, singles, value_at
  use bgc_catalogue, only: all_inputs, bgc_pools, bgc_tracers, kernel_slot
  use bgc_columns, only: arrays_t
  use bgc_kinds, only: dp
  use bgc_messages, only: bgc_status_t, fail, message_length, text
  use bgc_model, only: n_tracers, n_variables
  use bgc_tiles, only: align, align_reals, cells, check_values, each_column, find_columns, lay_out, layers, mask, &
                       surface, tile_t
  use bgc_variables, only: bgc_variable_t, find
  implicit none
  private
  public :: new_links, link, is_linked, is_single, check_state, collect_state, collect_inputs, blame_a_value

  !> The standard inputs lead all_inputs, in this order.
  integer, parameter, public :: par = 1, surface_par = 2, shortwave = 3, par_fraction = 4, ice_fraction = 5, depth = 8
  integer, parameter, public :: n_known = size(all_inputs)

  type(bgc_variable_t), parameter :: linkable(n_variables + n_known) = [bgc_tracers, bgc_pools, all_inputs]

  !> A tile with its arrays, all of them aligned.
  type, public :: links_t
    type(tile_t) :: tile
    type(bgc_array_t) :: thickness, area
    type(bgc_array_t) :: variables(n_variables)  !< tracers, then pools
    type(bgc_array_t) :: inputs(n_known)
    real(dp), allocatable :: origin(:, :, :, :)  !< the tracers before transport, under IMEX [tracer units]
  end type links_t

  !> The inputs of one call, with those that the library has to compute.
  type, public :: inputs_t
    type(bgc_array_t) :: arrays(n_known)
    real(dp), allocatable :: surface_par(:, :), par(:, :, :)  !< [W m-2]
    real(dp), allocatable :: depth(:, :, :)  !< [m]
  end type inputs_t

contains

  !> The arguments are those of add_tile in bgc_library.
  subroutine new_links(links, number, shape, vertical_axis, surface_is, thickness, area, status, wet, halo, regions, &
                       origin)
    type(links_t), intent(out) :: links
    integer, intent(in) :: number, shape(:), vertical_axis
    character(len=*), intent(in) :: surface_is
    type(bgc_array_t), intent(in) :: thickness, area
    type(bgc_status_t), intent(inout) :: status
    type(bgc_array_t), intent(in), optional :: wet, regions
    integer, intent(in), optional :: halo(:), origin(:)
    character(len=*), parameter :: remedy = &
      "It must not be negative, NaN or a fill value: give the vertical order by `surface`, and land by `wet`."
    type(bgc_array_t) :: water, region

    links%tile%number = number
    call lay_out(links%tile, shape, vertical_axis, surface_is, status, halo, origin)
    if (status%failed()) return
    call align_reals(links%tile, "thickness", thickness, layers, links%thickness, status)
    call align_reals(links%tile, "area", area, surface, links%area, status)
    water = bgc_constant(1.0_dp)
    region = bgc_constant(0.0_dp)
    if (present(wet)) call align(links%tile, "wet", wet, mask, water, status)
    if (present(regions)) call align(links%tile, "regions", regions, surface, region, status)
    if (status%failed()) return
    call find_columns(links%tile, water, region, status)
    call check_values(links%tile, "thickness", links%thickness, 0.0_dp, 1e10_dp, remedy, status)
    call check_values(links%tile, "area", links%area, 0.0_dp, 1e19_dp, remedy, status)
  end subroutine new_links

  pure subroutine link(links, name, array, status)
    type(links_t), intent(inout) :: links
    character(len=*), intent(in) :: name
    type(bgc_array_t), intent(in) :: array
    type(bgc_status_t), intent(inout) :: status
    integer :: j

    call find("tracer, pool or input", name, linkable, j, status)
    if (status%failed()) return
    if (j <= n_variables) then
      call align_reals(links%tile, name, array, merge(each_column, cells, linkable(j)%surface), links%variables(j), &
                       status)
    else
      call align_reals(links%tile, name, array, merge(surface, layers, linkable(j)%surface), &
                       links%inputs(j - n_variables), status)
    end if
  end subroutine link

  elemental logical function is_linked(array)
    type(bgc_array_t), intent(in) :: array

    is_linked = array%holds /= nothing
  end function is_linked

  elemental logical function is_single(links)
    type(links_t), intent(in) :: links

    is_single = any(links%variables%holds == singles)
  end function is_single

  !> Make sure that the first `count` variables have arrays, and each its own.
  pure subroutine check_state(links, count, status)
    type(links_t), intent(in) :: links
    integer, intent(in) :: count
    type(bgc_status_t), intent(inout) :: status
    integer :: j

    do j = 1, count
      if (.not. is_linked(links%variables(j))) then
        call fail(status, "'"//trim(linkable(j)%name)//"' has no array on tile "//trim(text(links%tile%number))// &
                  ". Link one.")
      else if (size(links%tile%region) > 0 .and. &
               any(links%variables(:j - 1)%address == links%variables(j)%address)) then
        call fail(status, "'"//trim(linkable(j)%name)//"' shares its memory with another tracer or pool. "// &
                  "Link each to an array of its own.")
      end if
    end do
  end subroutine check_state

  !> The fields of the state and the grid. They last as long as `links` stays in its place.
  subroutine collect_state(links, arrays)
    type(links_t), intent(in), target :: links
    type(arrays_t), intent(out) :: arrays
    integer :: j

    do j = 1, n_variables
      arrays%variables(j) = field_of(links%variables(j))
    end do
    arrays%thickness = field_of(links%thickness)
    arrays%area = field_of(links%area)
    if (.not. allocated(links%origin)) return
    do j = 1, n_tracers
      arrays%origin(j) = field_of(bgc_array(links%origin(:, :, :, j)))
    end do
  end subroutine collect_state

  !> Give the kernel each needed input: the linked one, else surface PAR from shortwave, else the default.
  subroutine collect_inputs(links, needed, inputs, arrays, status)
    type(links_t), intent(in) :: links
    logical, intent(in) :: needed(n_known)
    type(inputs_t), intent(inout), target :: inputs  !< keeps what the fields refer to
    type(arrays_t), intent(inout) :: arrays
    type(bgc_status_t), intent(inout) :: status
    character(len=message_length) :: missing
    integer :: j, slot

    missing = ""
    do j = 1, n_known
      if (.not. needed(j)) cycle
      if (.not. is_linked(inputs%arrays(j))) inputs%arrays(j) = given(links, j)
      if (j == surface_par .and. .not. is_linked(inputs%arrays(j))) call convert_shortwave(links, inputs, status)
      if (is_linked(inputs%arrays(j))) then
        slot = kernel_slot(j)
        arrays%inputs(slot) = field_of(inputs%arrays(j))
      else if (j /= depth) then  ! which the kernel measures itself
        missing = trim(missing)//", '"//trim(all_inputs(j)%name)//"' ["//trim(all_inputs(j)%units)//"]"
        if (j == surface_par) missing = trim(missing)//" or 'shortwave'"
      end if
    end do
    if (missing == "") return
    call fail(status, "The model needs inputs that tile "//trim(text(links%tile%number))//" lacks. Link"// &
              trim(missing(2:))//".")
  end subroutine collect_inputs

  pure type(bgc_array_t) function given(links, j)
    type(links_t), intent(in) :: links
    integer, intent(in) :: j  !< in all_inputs

    given = links%inputs(j)
    if (.not. (is_linked(given) .or. all_inputs(j)%required)) given = bgc_constant(all_inputs(j)%value)
  end function given

  subroutine convert_shortwave(links, inputs, status)
    type(links_t), intent(in) :: links
    type(inputs_t), intent(inout), target :: inputs
    type(bgc_status_t), intent(inout) :: status
    character(len=*), parameter :: remedy = "Give a fraction from 0 to 1, not a percentage."
    real(dp), parameter :: percentage = 1.5_dp  ! interpolation may take a fraction a little past 1
    type(bgc_array_t) :: shares, ices
    real(dp) :: share, ice
    integer :: column, i, j

    if (.not. is_linked(links%inputs(shortwave))) return
    shares = given(links, par_fraction)
    ices = given(links, ice_fraction)
    allocate (inputs%surface_par(links%tile%extent(1), links%tile%extent(2)))
    inputs%arrays(surface_par) = bgc_array(inputs%surface_par)
    do column = 1, size(links%tile%region)
      i = links%tile%position(column, 1) + 1
      j = links%tile%position(column, 2) + 1
      share = value_at(shares, i, j, 1)
      ice = value_at(ices, i, j, 1)
      inputs%surface_par(i, j) = (share*value_at(links%inputs(shortwave), i, j, 1))*(1 - ice)
      if (share <= percentage .and. ice <= percentage) cycle
      call check_values(links%tile, "par_fraction", shares, -huge(1.0_dp), percentage, remedy, status)
      call check_values(links%tile, "ice_fraction", ices, -huge(1.0_dp), percentage, remedy, status)
      return
    end do
  end subroutine convert_shortwave

  !> Fail with words on the value that has spoilt a step or a sum.
  subroutine blame_a_value(links, remedy, status, inputs)
    type(links_t), intent(in) :: links
    character(len=*), intent(in) :: remedy
    type(bgc_status_t), intent(inout) :: status
    type(inputs_t), intent(in), optional :: inputs
    real(dp), parameter :: fill_value = 1e19_dp  ! and above
    integer :: j

    call check_values(links%tile, "thickness", links%thickness, 0.0_dp, 1e10_dp, remedy, status)
    call check_values(links%tile, "area", links%area, 0.0_dp, fill_value, remedy, status)
    do j = 1, n_known
      if (.not. present(inputs)) exit
      call check_values(links%tile, all_inputs(j)%name, inputs%arrays(j), -fill_value, fill_value, remedy, status)
    end do
    do j = 1, n_variables
      call check_values(links%tile, linkable(j)%name, links%variables(j), -fill_value, fill_value, remedy, status)
    end do
    call fail(status, "The mass of a column is not finite, or above 1e36. "//remedy)
  end subroutine blame_a_value
end module bgc_links
