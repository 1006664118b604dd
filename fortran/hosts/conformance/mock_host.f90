!> A small ocean that can keep its arrays in any layout. Its transport gains mass and makes negative values.
module bgc_mock_host
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64, sp => real32
  use bgc_library, only: bgc_array, bgc_array_t, bgc_constant, bgc_field_length, bgc_inputs, bgc_pools, &
                         bgc_status_t, bgc_t, bgc_tracers, bgc_variable_t
  implicit none
  private
  public :: first_state, is_wet, is_flat, volume

  integer, parameter, public :: nx = 12, ny = 5, nz = 6, n_tracers = size(bgc_tracers)
  type(bgc_variable_t), parameter, public :: variables(n_tracers + size(bgc_pools)) = [bgc_tracers, bgc_pools]
  real(dp), parameter :: dt = 3600  !< [s]
  real(dp), parameter, public :: area = 1e6_dp  !< of a column [m2]

  type, public :: layout_t
    integer :: vertical_axis = 3
    character(len=5) :: surface = "first"
    integer :: halo = 0
    integer :: tiles = 1  !< along x
    logical :: single = .false.
  end type layout_t

  type, public :: coupling_t
    character(len=10) :: splitting = "strang"
    integer :: every = 1
    logical :: has_tide = .false.  !< the flats are dry from the step `ebb` to that before `flood`
  end type coupling_t

  integer, parameter, public :: ebb = 5, flood = 9

  !> Land and halo hold NaN. A pool is kept in the top level of an array like a tracer's.
  type :: tile_t
    real(dp), allocatable :: doubles(:, :, :, :), thickness(:, :, :), temperature(:, :, :), wet(:, :, :)
    real(sp), allocatable :: singles(:, :, :, :)
    real(dp), allocatable :: shortwave(:, :)
  end type tile_t

  type, public :: host_t
    type(layout_t) :: layout
    type(coupling_t) :: coupling
    integer :: steps = 0
    type(tile_t), allocatable :: tiles(:)
    type(bgc_t) :: bgc
    type(bgc_status_t) :: status
  contains
    procedure :: set_up, run, restart_from, get_state, set_state, is_dry_untouched
  end type host_t

contains

  elemental logical function is_wet(i, j, k)
    integer, intent(in) :: i, j, k

    is_wet = k <= modulo(i + 2*j, nz + 1)
  end function is_wet

  !> At low tide one row of columns falls dry, and the top level of the next.
  elemental logical function is_flat(j, k)
    integer, intent(in) :: j, k

    is_flat = j == ny .or. (j == ny - 1 .and. k == 1)
  end function is_flat

  !> Of a cell, whose thickness is its level's number and a little more [m3].
  elemental real(dp) function volume(i, j, k)
    integer, intent(in) :: i, j, k

    volume = merge(area*(k + 0.25_dp*j), 0.0_dp, is_wet(i, j, k))
  end function volume

  pure function first_state() result(state)
    real(dp) :: state(nx, ny, nz, size(variables))
    integer :: i, j, k

    do concurrent (i = 1:nx, j = 1:ny, k = 1:nz)
      state(i, j, k, :) = merge(variables%value*(0.5_dp + modulo(3*i + 5*j + 7*k, 11)/10.0_dp), 0.0_dp, is_wet(i, j, k))
    end do
    state(:, :, 2:, n_tracers + 1:) = 0
  end function first_state

  subroutine set_up(host, layout, state, coupling)
    class(host_t), intent(out), target :: host
    type(layout_t), intent(in) :: layout
    real(dp), intent(in) :: state(:, :, :, :)  !< [tracer units]
    type(coupling_t), intent(in), optional :: coupling
    type(bgc_variable_t), allocatable :: inputs(:)
    integer :: t, n

    host%layout = layout
    if (present(coupling)) host%coupling = coupling
    allocate (host%tiles(layout%tiles))
    call host%bgc%set_option("splitting", host%coupling%splitting, host%status)
    call host%bgc%set_option("every", host%coupling%every, host%status)
    call host%bgc%set_option("warn_above", 0.05_dp, host%status)
    do t = 1, layout%tiles
      call fill_tile(layout, t, host%tiles(t))
      call host%bgc%add_tile(shape(host%tiles(t)%wet), layout%vertical_axis, layout%surface, &
                             bgc_array(host%tiles(t)%thickness), bgc_constant(area), host%status, &
                             wet=bgc_array(host%tiles(t)%wet), halo=[layout%halo, layout%halo])
    end do
    call host%bgc%start(host%status)
    call host%set_state(state)
    allocate (inputs, source=bgc_inputs)
    do n = 1, size(inputs)
      if (inputs(n)%required .and. inputs(n)%name /= "surface_par") then
        call host%bgc%link(inputs(n)%name, bgc_constant(1.0_dp), host%status)
      end if
    end do
    do t = 1, layout%tiles
      call host%bgc%link("shortwave", bgc_array(host%tiles(t)%shortwave), host%status, t)
      call host%bgc%link("temperature", bgc_array(host%tiles(t)%temperature), host%status, t)
      do n = 1, size(variables)
        call host%bgc%link(variables(n)%name, array_of(layout, host%tiles(t), n), host%status, t)
      end do
    end do
  end subroutine set_up

  subroutine fill_tile(layout, t, tile)
    type(layout_t), intent(in) :: layout
    integer, intent(in) :: t
    type(tile_t), intent(out) :: tile
    real(dp) :: nan
    integer :: n(3), at(3), i, j, k

    nan = transfer(int(z"7FF8000000000000", int64), nan)
    n = in_order(layout, [nx/layout%tiles + 2*layout%halo, ny + 2*layout%halo, nz])
    allocate (tile%doubles(n(1), n(2), n(3), size(variables)), source=nan)
    allocate (tile%singles(n(1), n(2), n(3), size(variables)), source=real(nan, sp))
    allocate (tile%thickness(n(1), n(2), n(3)), tile%temperature(n(1), n(2), n(3)), source=nan)
    allocate (tile%shortwave(nx/layout%tiles + 2*layout%halo, ny + 2*layout%halo), source=nan)
    allocate (tile%wet(n(1), n(2), n(3)), source=0.0_dp)
    do concurrent (i = 1:nx, j = 1:ny, k = 1:nz, is_wet(i, j, k) .and. tile_of(layout, i) == t)
      at = place(layout, i, j, k)
      tile%wet(at(1), at(2), at(3)) = 1
      tile%thickness(at(1), at(2), at(3)) = volume(i, j, k)/area
      tile%temperature(at(1), at(2), at(3)) = 20 - j - k
    end do
  end subroutine fill_tile

  type(bgc_array_t) function array_of(layout, tile, n) result(array)
    type(layout_t), intent(in) :: layout
    type(tile_t), intent(in), target :: tile
    integer, intent(in) :: n
    integer :: top

    top = merge(1, nz, layout%surface == "first")
    select case (merge(0, layout%vertical_axis, n <= n_tracers))
    case (0)
      array = merge(bgc_array(tile%singles(:, :, :, n)), bgc_array(tile%doubles(:, :, :, n)), layout%single)
    case (1)
      array = merge(bgc_array(tile%singles(top, :, :, n)), bgc_array(tile%doubles(top, :, :, n)), layout%single)
    case (2)
      array = merge(bgc_array(tile%singles(:, top, :, n)), bgc_array(tile%doubles(:, top, :, n)), layout%single)
    case default
      array = merge(bgc_array(tile%singles(:, :, top, n)), bgc_array(tile%doubles(:, :, top, n)), layout%single)
    end select
  end function array_of

  subroutine run(host, steps)
    class(host_t), intent(inout), target :: host
    integer, intent(in) :: steps
    real(dp), allocatable :: state(:, :, :, :)
    real(dp) :: moved(n_tracers)
    integer :: step

    do step = 1, steps
      host%steps = host%steps + 1
      call set_sun_and_tide(host)
      call host%bgc%before_transport(dt, host%status)
      call host%get_state(state)
      moved = 1.5_dp*state(1, 1, 1, :n_tracers)
      state(1, 1, 1, :n_tracers) = state(1, 1, 1, :n_tracers) - moved
      state(2, 1, 1, :n_tracers) = state(2, 1, 1, :n_tracers) + moved
      state(:, :ny - 2, :, :n_tracers) = 1.0001_dp*state(:, :ny - 2, :, :n_tracers)
      call host%set_state(state)
      call host%bgc%after_transport(host%status)
    end do
  end subroutine run

  subroutine set_sun_and_tide(host)
    class(host_t), intent(inout), target :: host
    real(dp), allocatable, target :: wet(:, :, :)
    integer :: at(3), i, j, k, t

    associate (layout => host%layout)
      do t = 1, layout%tiles
        allocate (wet, source=host%tiles(t)%wet)
        do concurrent (i = 1:nx, j = 1:ny, k = 1:nz, is_wet(i, j, k) .and. tile_of(layout, i) == t)
          at = place(layout_t(halo=layout%halo, tiles=layout%tiles), i, j, k)
          if (k == 1) host%tiles(t)%shortwave(at(1), at(2)) = 10*(i - 1)*modulo(host%steps, 5)
          at = place(layout, i, j, k)
          if (is_flat(j, k) .and. host%steps >= ebb .and. host%steps < flood) wet(at(1), at(2), at(3)) = 0
        end do
        if (host%coupling%has_tide) call host%bgc%set_wet(bgc_array(wet), host%status, t)
        deallocate (wet)
      end do
    end associate
  end subroutine set_sun_and_tide

  !> Continue another host's run. Like many a restart file, this keeps the fields' values only where there is water.
  subroutine restart_from(host, layout, other)
    class(host_t), intent(out), target :: host
    type(layout_t), intent(in) :: layout
    type(host_t), intent(inout), target :: other
    real(dp), allocatable :: state(:, :, :, :), values(:)
    character(len=bgc_field_length), allocatable :: names(:)
    real(dp) :: field(nx, ny, nz)
    integer :: n

    call other%get_state(state)
    call other%bgc%get_restart(values, other%status)
    call host%set_up(layout, state, other%coupling)
    host%steps = other%steps
    call host%bgc%set_restart(values, host%status)
    call host%bgc%list_restart_fields(names, host%status)
    do n = 1, size(names)
      call exchange_field(other, names(n), field, to_library=.false.)
      call exchange_field(host, names(n), field, to_library=.true.)
    end do
  end subroutine restart_from

  subroutine exchange_field(host, name, field, to_library)
    class(host_t), intent(inout), target :: host
    character(len=*), intent(in) :: name
    real(dp), intent(inout) :: field(nx, ny, nz)  !< [various]
    logical, intent(in) :: to_library
    real(dp), allocatable, target :: part(:, :, :)
    integer :: at(3), i, j, k, t

    do t = 1, size(host%tiles)
      allocate (part, source=host%tiles(t)%thickness)  ! which is NaN on land
      if (.not. to_library) call host%bgc%get_restart_field(name, bgc_array(part), host%status, t)
      do concurrent (i = 1:nx, j = 1:ny, k = 1:nz, is_wet(i, j, k) .and. tile_of(host%layout, i) == t)
        at = place(host%layout, i, j, k)
        if (.not. to_library) field(i, j, k) = part(at(1), at(2), at(3))
        part(at(1), at(2), at(3)) = field(i, j, k)
      end do
      if (to_library) call host%bgc%set_restart_field(name, bgc_array(part), host%status, t)
      deallocate (part)
    end do
  end subroutine exchange_field

  !> As (x, y, level from the surface, variable), with 0 on land.
  subroutine get_state(host, state)
    class(host_t), intent(in) :: host
    real(dp), allocatable, intent(out) :: state(:, :, :, :)  !< [tracer units]
    integer :: at(3), i, j, k, t

    allocate (state(nx, ny, nz, size(variables)), source=0.0_dp)
    do concurrent (i = 1:nx, j = 1:ny, k = 1:nz, is_wet(i, j, k))
      at = place(host%layout, i, j, k)
      t = tile_of(host%layout, i)
      state(i, j, k, :) = host%tiles(t)%doubles(at(1), at(2), at(3), :)
      if (host%layout%single) state(i, j, k, :) = real(host%tiles(t)%singles(at(1), at(2), at(3), :), dp)
    end do
  end subroutine get_state

  subroutine set_state(host, state)
    class(host_t), intent(inout) :: host
    real(dp), intent(in) :: state(:, :, :, :)  !< [tracer units]
    integer :: at(3), i, j, k, t

    do concurrent (i = 1:nx, j = 1:ny, k = 1:nz, is_wet(i, j, k))
      at = place(host%layout, i, j, k)
      t = tile_of(host%layout, i)
      host%tiles(t)%doubles(at(1), at(2), at(3), :) = state(i, j, k, :)
      host%tiles(t)%singles(at(1), at(2), at(3), :) = real(state(i, j, k, :), sp)
    end do
  end subroutine set_state

  logical function is_dry_untouched(host)
    use, intrinsic :: ieee_arithmetic, only: ieee_is_nan
    class(host_t), intent(in) :: host
    integer :: t, n

    is_dry_untouched = .true.
    do t = 1, size(host%tiles)
      do n = 1, size(variables)
        if (any(ieee_is_nan(host%tiles(t)%doubles(:, :, :, n)) .neqv. host%tiles(t)%wet < 1)) is_dry_untouched = .false.
        if (any(ieee_is_nan(host%tiles(t)%singles(:, :, :, n)) .neqv. host%tiles(t)%wet < 1)) is_dry_untouched = .false.
      end do
    end do
  end function is_dry_untouched

  pure integer function tile_of(layout, i)
    type(layout_t), intent(in) :: layout
    integer, intent(in) :: i

    tile_of = (i - 1)/(nx/layout%tiles) + 1
  end function tile_of

  !> A cell's index in the arrays of its tile.
  pure function place(layout, i, j, k)
    type(layout_t), intent(in) :: layout
    integer, intent(in) :: i, j, k
    integer :: place(3)

    place = in_order(layout, [modulo(i - 1, nx/layout%tiles) + 1 + layout%halo, j + layout%halo, &
                              merge(k, nz + 1 - k, layout%surface == "first")])
  end function place

  pure function in_order(layout, xyz)
    type(layout_t), intent(in) :: layout
    integer, intent(in) :: xyz(3)
    integer :: in_order(3)

    in_order = xyz
    in_order(layout%vertical_axis) = xyz(3)
    in_order(layout%vertical_axis + 1:) = xyz(layout%vertical_axis:2)
  end function in_order
end module bgc_mock_host
