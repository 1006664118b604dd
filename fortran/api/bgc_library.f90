!> The model as a host sees it. This module and bgc_library_mpi are public; all others may change.
!>
!> Time is in seconds and lengths are in metres. Every call takes a status and does nothing if that holds an error.
!> Collective calls must be made on all ranks even then, and pass the error on to them.
module bgc_library
  use bgc_accountant, only: bgc_correction_t, fix_totals, get_budgets, get_corrections, get_totals
  use bgc_arrays, only: bgc_array, bgc_array_t, bgc_constant
  use bgc_catalogue, only: bgc_diagnostics, bgc_elements, bgc_inputs, bgc_parameters, bgc_pools, bgc_tracers, &
                           needed_for_diagnostics, needed_for_rates, needed_for_sinking
  use bgc_cells, only: advancing => advance, diagnostics_task => diagnostics, rates_task => rates, speeds_task => speeds
  use bgc_coupler, only: add_inflow, after_transport, answerable, before_transport, check_dt, coupler_t, get_restart, &
                         set_restart, start
  use bgc_evaluation, only: compute_light, visit
  use bgc_kinds, only: dp
  use bgc_ledger, only: bgc_budget_t
  use bgc_links, only: link, links_t, new_links
  use bgc_messages, only: bgc_error, bgc_ok, bgc_status_t, bgc_warning, fail, text
  use bgc_namelists, only: read_namelist
  use bgc_settings, only: set_option, set_parameter
  use bgc_teams, only: bgc_team_t
  use bgc_tiles, only: align_reals, cells, layers
  use bgc_variables, only: bgc_variable_t, find
  implicit none
  private
  public :: bgc_status_t, bgc_ok, bgc_warning, bgc_error, bgc_array_t, bgc_array, bgc_constant, bgc_team_t
  public :: bgc_variable_t, bgc_tracers, bgc_pools, bgc_inputs, bgc_parameters, bgc_diagnostics, bgc_elements
  public :: bgc_budget_t, bgc_correction_t

  !> The model on one rank's grid. It owns no array of the host, and frees its memory when it goes out of scope.
  type, public :: bgc_t
    private
    type(coupler_t) :: coupler
  contains
    procedure :: set_parameter => bgc_set_parameter, get_parameter, read_namelist => bgc_read_namelist
    procedure, private :: set_text, set_integer, set_real, set_logical
    generic :: set_option => set_text, set_integer, set_real, set_logical
    procedure :: add_tile, start => bgc_start, link => bgc_link, link_thickness
    procedure :: before_transport => bgc_before, add_inflow => bgc_add_inflow, after_transport => bgc_after
    procedure :: get_budget, get_corrections => bgc_get_corrections
    procedure :: get_restart => bgc_get_restart, set_restart => bgc_set_restart
    procedure :: get_light, get_rates, get_sinking_speeds, get_diagnostic, advance
    procedure :: get_totals => bgc_get_totals, fix
  end type bgc_t

contains

  subroutine bgc_set_parameter(self, name, value, status)
    class(bgc_t), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: value  !< [declared units]
    type(bgc_status_t), intent(inout) :: status

    call require_set_up(self, status)
    if (.not. status%failed()) call set_parameter(self%coupler%settings, name, value, status)
  end subroutine bgc_set_parameter

  subroutine get_parameter(self, name, value, status)
    class(bgc_t), intent(in) :: self
    character(len=*), intent(in) :: name
    real(dp), intent(out) :: value  !< [declared units]
    type(bgc_status_t), intent(inout) :: status
    integer :: j

    value = 0
    call find("parameter", name, bgc_parameters, j, status)
    if (j > 0) value = sum(self%coupler%settings%parameters(j:j))
  end subroutine get_parameter

  subroutine set_text(self, name, value, status)
    class(bgc_t), intent(inout) :: self
    character(len=*), intent(in) :: name, value
    type(bgc_status_t), intent(inout) :: status

    call require_set_up(self, status)
    if (.not. status%failed()) call set_option(self%coupler%settings, name, adjustl(value), status)
  end subroutine set_text

  subroutine set_integer(self, name, value, status)
    class(bgc_t), intent(inout) :: self
    character(len=*), intent(in) :: name
    integer, intent(in) :: value
    type(bgc_status_t), intent(inout) :: status

    call set_text(self, name, text(value), status)
  end subroutine set_integer

  subroutine set_real(self, name, value, status)
    class(bgc_t), intent(inout) :: self
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: value  !< [1]
    type(bgc_status_t), intent(inout) :: status
    character(len=25) :: digits

    write (digits, "(es25.17e3)") value
    call set_text(self, name, digits, status)
  end subroutine set_real

  subroutine set_logical(self, name, value, status)
    class(bgc_t), intent(inout) :: self
    character(len=*), intent(in) :: name
    logical, intent(in) :: value
    type(bgc_status_t), intent(inout) :: status

    call set_text(self, name, merge("true ", "false", value), status)
  end subroutine set_logical

  !> Read the groups &bgc_options and &bgc_parameters of a file.
  subroutine bgc_read_namelist(self, path, status)
    class(bgc_t), intent(inout) :: self
    character(len=*), intent(in) :: path
    type(bgc_status_t), intent(inout) :: status

    call require_set_up(self, status)
    if (.not. status%failed()) call read_namelist(self%coupler%settings, path, status)
  end subroutine bgc_read_namelist

  !> Add a piece of this rank's grid. Tiles are numbered from 1, in the order of these calls.
  subroutine add_tile(self, shape, vertical_axis, surface, thickness, area, status, wet, halo, regions, origin)
    class(bgc_t), intent(inout) :: self
    integer, intent(in) :: shape(:)  !< of a tracer's array, halos included
    integer, intent(in) :: vertical_axis
    character(len=*), intent(in) :: surface  !< is the "first" or the "last" level
    type(bgc_array_t), intent(in) :: thickness  !< of each cell or level; kept by reference [m]
    type(bgc_array_t), intent(in) :: area  !< of each column; kept by reference [m2]
    type(bgc_status_t), intent(inout) :: status
    type(bgc_array_t), intent(in), optional :: wet  !< true or positive in each wet cell or column; read once
    integer, intent(in), optional :: halo(:)  !< its width on both sides of each horizontal axis
    type(bgc_array_t), intent(in), optional :: regions  !< from 0, each column's; their masses are fixed apart
    integer, intent(in), optional :: origin(:)  !< the index that messages give the first column inside the halo
    type(links_t), allocatable :: tiles(:)
    integer :: n

    call require_set_up(self, status)
    if (status%failed()) return
    n = tile_count(self)
    allocate (tiles(n + 1))
    call new_links(tiles(n + 1), n + 1, shape, vertical_axis, surface, thickness, area, status, wet, halo, regions, &
                   origin)
    if (status%failed()) return
    if (n > 0) tiles(:n) = self%coupler%tiles
    call move_alloc(tiles, self%coupler%tiles)
  end subroutine add_tile

  !> End the set-up of parameters, options and tiles. This is collective over the team.
  subroutine bgc_start(self, status, team)
    class(bgc_t), intent(inout) :: self
    type(bgc_status_t), intent(inout) :: status
    class(bgc_team_t), intent(in), optional :: team

    call require_set_up(self, status)
    if (.not. self%coupler%has_started) call start(self%coupler, status, team)
  end subroutine bgc_start

  !> Keep a reference to a tracer, a pool or an input, in place of any earlier one. Without `tile`, one number
  !> serves all tiles.
  subroutine bgc_link(self, name, array, status, tile)
    class(bgc_t), intent(inout) :: self
    character(len=*), intent(in) :: name
    type(bgc_array_t), intent(in) :: array
    type(bgc_status_t), intent(inout) :: status
    integer, intent(in), optional :: tile
    integer :: first, last, t

    call select_tiles(self, tile, array%rank == 0, first, last, status)
    do t = first, last
      call link(self%coupler%tiles(t), name, array, status)
    end do
  end subroutine bgc_link

  !> Refer to another array of thicknesses, as a host does that swaps time levels.
  subroutine link_thickness(self, thickness, status, tile)
    class(bgc_t), intent(inout) :: self
    type(bgc_array_t), intent(in) :: thickness  !< [m]
    type(bgc_status_t), intent(inout) :: status
    integer, intent(in), optional :: tile
    integer :: first, last, t

    call select_tiles(self, tile, thickness%rank == 0, first, last, status)
    do t = first, last
      call align_reals(self%coupler%tiles(t)%tile, "thickness", thickness, layers, self%coupler%tiles(t)%thickness, &
                       status)
    end do
  end subroutine link_thickness

  !> Begin a step. The inputs should hold their values for its middle.
  subroutine bgc_before(self, dt, status)
    class(bgc_t), intent(inout) :: self
    real(dp), intent(in) :: dt  !< [s]
    type(bgc_status_t), intent(inout) :: status

    call require_start(self, status)
    if (.not. status%failed()) call before_transport(self%coupler, dt, status)
  end subroutine bgc_before

  !> Declare what the host's transport has brought in through the boundaries in this step.
  subroutine bgc_add_inflow(self, tracer, amount, status, tile)
    class(bgc_t), intent(inout) :: self
    character(len=*), intent(in) :: tracer
    type(bgc_array_t), intent(in) :: amount  !< into each column, or the tile's total [tracer units m3]
    type(bgc_status_t), intent(inout) :: status
    integer, intent(in), optional :: tile
    integer :: j, t, last

    call require_start(self, status)
    call find("tracer", tracer, bgc_tracers, j, status)
    call select_tiles(self, tile, .false., t, last, status)
    if (.not. status%failed()) call add_inflow(self%coupler, j, amount, t, status)
  end subroutine bgc_add_inflow

  !> End the step. This is collective.
  subroutine bgc_after(self, status)
    class(bgc_t), intent(inout) :: self
    type(bgc_status_t), intent(inout) :: status

    call require_start(self, status)
    if (self%coupler%has_started) call after_transport(self%coupler, status)
  end subroutine bgc_after

  !> The budget of each of bgc_elements, from the first step to the present state. This is collective.
  subroutine get_budget(self, budgets, status)
    class(bgc_t), intent(inout) :: self
    type(bgc_budget_t), allocatable, intent(out) :: budgets(:)
    type(bgc_status_t), intent(inout) :: status

    allocate (budgets(size(bgc_elements)))
    call require_start(self, status)
    if (.not. self%coupler%has_started) return
    call get_budgets(self%coupler%books, self%coupler%tiles, answerable(self%coupler), budgets, status)
  end subroutine get_budget

  !> What the fixer has done to each of bgc_tracers since the first step. This is collective.
  subroutine bgc_get_corrections(self, corrections, status)
    class(bgc_t), intent(inout) :: self
    type(bgc_correction_t), allocatable, intent(out) :: corrections(:)
    type(bgc_status_t), intent(inout) :: status

    allocate (corrections(size(bgc_tracers)))
    call require_start(self, status)
    if (self%coupler%has_started) call get_corrections(self%coupler%books, self%coupler%tiles, corrections, status)
  end subroutine bgc_get_corrections

  !> What a restart needs besides the tracers and pools. It is equal on all ranks. This is collective.
  subroutine bgc_get_restart(self, values, status)
    class(bgc_t), intent(inout) :: self
    real(dp), allocatable, intent(out) :: values(:)  !< [various]
    type(bgc_status_t), intent(inout) :: status

    allocate (values(0))
    call require_start(self, status)
    if (self%coupler%has_started) call get_restart(self%coupler, values, status)
  end subroutine bgc_get_restart

  !> Continue from get_restart, which may come from other ranks and tiles. Every rank must be given the values.
  subroutine bgc_set_restart(self, values, status)
    class(bgc_t), intent(inout) :: self
    real(dp), intent(in) :: values(:)  !< [various]
    type(bgc_status_t), intent(inout) :: status

    call require_start(self, status)
    if (.not. status%failed()) call set_restart(self%coupler, values, status)
  end subroutine bgc_set_restart

  subroutine get_light(self, par, status, tile)
    class(bgc_t), intent(in) :: self
    type(bgc_array_t), intent(in) :: par  !< is written [W m-2]
    type(bgc_status_t), intent(inout) :: status
    integer, intent(in), optional :: tile
    type(bgc_array_t) :: aligned
    integer :: t, last

    call require_start(self, status)
    call select_tiles(self, tile, .false., t, last, status)
    if (status%failed()) return
    call align_reals(self%coupler%tiles(t)%tile, "par", par, cells, aligned, status)
    call compute_light(self%coupler%tiles(t), self%coupler%settings, self%coupler%k, aligned, status)
  end subroutine get_light

  !> Each tracer's rate of change by reactions. The state is left as it is.
  subroutine get_rates(self, rates, status, tile)
    class(bgc_t), intent(in) :: self
    type(bgc_array_t), intent(in) :: rates(:)  !< are written, in the order of bgc_tracers [tracer units s-1]
    type(bgc_status_t), intent(inout) :: status
    integer, intent(in), optional :: tile

    call evaluate(self, rates_task, needed_for_rates, bgc_tracers, 1, size(bgc_tracers), rates, status, tile)
  end subroutine get_rates

  subroutine get_sinking_speeds(self, speeds, status, tile)
    class(bgc_t), intent(in) :: self
    type(bgc_array_t), intent(in) :: speeds(:)  !< are written, in the order of bgc_tracers; downward [m s-1]
    type(bgc_status_t), intent(inout) :: status
    integer, intent(in), optional :: tile

    call evaluate(self, speeds_task, needed_for_sinking, bgc_tracers, 1, size(bgc_tracers), speeds, status, tile)
  end subroutine get_sinking_speeds

  subroutine get_diagnostic(self, name, values, status, tile)
    class(bgc_t), intent(in) :: self
    character(len=*), intent(in) :: name
    type(bgc_array_t), intent(in) :: values  !< is written [the units in bgc_diagnostics]
    type(bgc_status_t), intent(inout) :: status
    integer, intent(in), optional :: tile
    integer :: j

    call find("diagnostic", name, bgc_diagnostics, j, status)
    call evaluate(self, diagnostics_task, needed_for_diagnostics, bgc_diagnostics, j, j, [values], status, tile)
  end subroutine get_diagnostic

  !> Integrate the reactions in place, with the inputs held fixed. Without `tile`, on all tiles.
  subroutine advance(self, dt, status, tile)
    class(bgc_t), intent(in) :: self
    real(dp), intent(in) :: dt  !< [s]
    type(bgc_status_t), intent(inout) :: status
    integer, intent(in), optional :: tile
    integer :: first, last, t

    call require_start(self, status)
    call check_dt(dt, status)
    call select_tiles(self, tile, .true., first, last, status)
    do t = first, last
      call visit(self%coupler%tiles(t), self%coupler%settings, self%coupler%k, advancing, dt, needed_for_rates, &
                 self%coupler%tiles(t)%variables(:size(bgc_tracers)), status)
    end do
  end subroutine advance

  !> Each tracer's mass. This is collective.
  subroutine bgc_get_totals(self, totals, status)
    class(bgc_t), intent(inout) :: self
    real(dp), allocatable, intent(out) :: totals(:, :)  !< (tracer, region + 1) [tracer units m3]
    type(bgc_status_t), intent(inout) :: status

    call require_start(self, status)
    if (self%coupler%has_started) then
      allocate (totals(size(bgc_tracers), size(self%coupler%books%ledgers)))
      call get_totals(self%coupler%books, self%coupler%tiles, totals, status)
    else
      allocate (totals(size(bgc_tracers), 1), source=0.0_dp)
    end if
  end subroutine bgc_get_totals

  !> The mass fixer alone: repair negative values, and bring the tracers to these totals. This is collective.
  subroutine fix(self, totals, status)
    class(bgc_t), intent(inout) :: self
    real(dp), intent(in) :: totals(:, :)  !< as from get_totals [tracer units m3]
    type(bgc_status_t), intent(inout) :: status

    call require_start(self, status)
    if (.not. self%coupler%has_started) return
    call fix_totals(self%coupler%books, self%coupler%tiles, self%coupler%settings, totals, status)
  end subroutine fix

  !> Write the results from `first` to `last` of a task of bgc_cells.
  subroutine evaluate(self, task, needed, known, first, last, results, status, tile)
    class(bgc_t), intent(in) :: self
    integer, intent(in) :: task, first, last
    logical, intent(in) :: needed(:)  !< of all inputs
    type(bgc_variable_t), intent(in) :: known(:)  !< all of the task's results
    type(bgc_array_t), intent(in) :: results(first:)
    type(bgc_status_t), intent(inout) :: status
    integer, intent(in), optional :: tile
    type(bgc_array_t) :: aligned(size(known))
    integer :: t, j

    call require_start(self, status)
    call select_tiles(self, tile, .false., t, j, status)
    if (size(results) /= last - first + 1) call fail(status, "Give one array for each tracer.")
    if (status%failed()) return
    do j = first, last
      call align_reals(self%coupler%tiles(t)%tile, known(j)%name, results(j), cells, aligned(j), status)
    end do
    call visit(self%coupler%tiles(t), self%coupler%settings, self%coupler%k, task, 0.0_dp, needed, aligned, status)
  end subroutine evaluate

  !> The tiles that a call is meant for; none after a failure.
  pure subroutine select_tiles(self, tile, may_be_all, first, last, status)
    class(bgc_t), intent(in) :: self
    integer, intent(in), optional :: tile
    logical, intent(in) :: may_be_all
    integer, intent(out) :: first, last
    type(bgc_status_t), intent(inout) :: status

    first = 1
    last = tile_count(self)
    if (present(tile)) then
      if (tile < 1 .or. tile > last) call fail(status, "There is no tile "//trim(text(tile))//" among "// &
                                               trim(text(last))//". Call add_tile first, and count from 1.")
      first = tile
      last = tile
    else if (last == 0 .and. .not. (may_be_all .and. self%coupler%has_started)) then
      call fail(status, "There is no grid. Call add_tile first.")
    else if (last > 1 .and. .not. may_be_all) then
      call fail(status, "There are "//trim(text(last))//" tiles. Say which one this array belongs to.")
    end if
    if (status%failed()) last = first - 1
  end subroutine select_tiles

  pure integer function tile_count(self)
    class(bgc_t), intent(in) :: self

    tile_count = 0
    if (allocated(self%coupler%tiles)) tile_count = size(self%coupler%tiles)
  end function tile_count

  pure subroutine require_set_up(self, status)
    class(bgc_t), intent(in) :: self
    type(bgc_status_t), intent(inout) :: status

    if (self%coupler%has_started) call fail(status, "The model has started. Set parameters, options and tiles before.")
  end subroutine require_set_up

  pure subroutine require_start(self, status)
    class(bgc_t), intent(in) :: self
    type(bgc_status_t), intent(inout) :: status

    if (.not. self%coupler%has_started) call fail(status, "The model has not started. Call start first.")
  end subroutine require_start
end module bgc_library
