!> The engine in a compiled host: its start, and the way from a status to the engine's events and back.
module bgc_couplers
  use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
  use bgc_catalogue, only: bgc_tracers, element_weights
  use bgc_columns, only: describe_model
  use bgc_communicators, only: bgc_link_t, bgc_team_t
  use bgc_engines, only: begin_call, concurrent, count_regions, engine_t, start_engine
  use bgc_events, only: large_correction, rank_failed
  use bgc_kinds, only: dp, int64
  use bgc_layouts, only: layout_t
  use bgc_links, only: check_state
  use bgc_messages, only: bgc_status_t, fail, message_length, text, warn
  use bgc_model, only: constants_t, n_variables
  use bgc_settings, only: checksum, derive, fingerprint, hash, settings_t
  use bgc_wording, only: describe
  use bgc_workers, only: join_workers, serve_hosts
  implicit none
  private
  public :: start, serve, enter, leave, hold, check_dt

  !> A field of a restart, besides its values.
  type, public :: restart_field_t
    character(len=79) :: name = ""
    integer :: kind = 0, number = 1  !< as in bgc_host_tiles
  end type restart_field_t

  type, public :: coupler_t
    type(settings_t) :: settings
    type(constants_t) :: k
    type(engine_t) :: engine
    type(layout_t), allocatable :: layouts(:)  !< of the engine's tiles
    logical :: has_started = .false.
    character(len=message_length) :: held = ""  !< a failure that the other ranks have yet to hear of
    type(restart_field_t), allocatable :: fields(:)  !< of the last restart that was taken or set
    logical, allocatable :: is_awaited(:, :)  !< (field, tile): the host has yet to give it back
  end type coupler_t

contains

  !> End the set-up. This is collective over the team, and with `serve` over the link.
  subroutine start(coupler, status, team, link)
    type(coupler_t), intent(inout) :: coupler
    type(bgc_status_t), intent(inout) :: status
    class(bgc_team_t), intent(in), optional :: team
    class(bgc_link_t), intent(in), optional :: link
    integer(int64), allocatable :: columns(:), tiles(:)
    integer(int64) :: regions
    integer :: t, ranks

    if (.not. allocated(coupler%layouts)) allocate (coupler%layouts(0), coupler%engine%tiles(0))
    if (size(coupler%layouts) == 0 .and. .not. present(team)) then
      call fail(status, "There is no grid. Call add_tile first.")
    end if
    call describe_own_model(coupler, status)
    regions = maxval([1, (maxval(coupler%engine%tiles(t)%wet_cells%region), t = 1, size(coupler%layouts))])
    ranks = 1
    if (present(team)) then
      ranks = team%ranks
      call agree(team, fingerprint(coupler%settings), status)
      if (.not. status%failed()) regions = maxval(of_each_rank(team, regions))
    end if
    if (present(link)) then
      if (coupler%settings%splitting /= concurrent) call fail(status, "A link needs the splitting 'concurrent'.")
      if (link%rank >= link%hosts .or. ranks /= link%hosts) then
        call fail(status, "Start on the "//trim(text(link%hosts))//" ranks of the host, with their team, and call "// &
                  "serve on the others.")
      end if
      call meet_over_link(coupler, link, columns, tiles, status)
      if (.not. status%failed()) call join_workers(coupler%engine%workers, link, columns, size(coupler%layouts))
    end if
    if (status%failed()) return
    coupler%engine%options = coupler%settings%options_t
    call start_engine(coupler%engine, int(regions), team)
    allocate (coupler%fields(0), coupler%is_awaited(0, 0))
    coupler%has_started = .true.
  end subroutine start

  subroutine serve(coupler, link, status)
    type(coupler_t), intent(inout) :: coupler
    class(bgc_link_t), intent(inout) :: link
    type(bgc_status_t), intent(inout) :: status
    integer(int64), allocatable :: columns(:), tiles(:)

    if (link%rank < link%hosts) call fail(status, "This rank is one of the host's. Call start here, and not serve.")
    call describe_own_model(coupler, status)
    call meet_over_link(coupler, link, columns, tiles, status)
    if (.not. status%failed()) call serve_hosts(coupler%engine%model, link, columns, tiles)
  end subroutine serve

  subroutine describe_own_model(coupler, status)
    type(coupler_t), intent(inout) :: coupler
    type(bgc_status_t), intent(inout) :: status

    if (.not. status%failed()) call derive(coupler%settings, coupler%k, status)
    if (status%failed()) return
    associate (parameters => coupler%settings%parameters)
      call describe_model(parameters, element_weights(parameters), coupler%settings%threads, coupler%engine%model)
    end associate
  end subroutine describe_own_model

  subroutine meet_over_link(coupler, link, columns, tiles, status)
    type(coupler_t), intent(in) :: coupler
    class(bgc_link_t), intent(in) :: link
    integer(int64), allocatable, intent(out) :: columns(:), tiles(:)  !< of each host
    type(bgc_status_t), intent(inout) :: status
    integer :: t, own

    if (link%hosts < 1 .or. link%hosts >= link%ranks) call fail(status, "Set aside at least one rank, but not all.")
    call agree(link, checksum([coupler%settings%parameters, hash(bgc_tracers%name)]), status)
    if (status%failed()) return
    own = 0
    if (allocated(coupler%layouts)) own = size(coupler%layouts)
    columns = of_each_rank(link, sum([(int(coupler%engine%tiles(t)%wet_cells%count, int64), t = 1, own)]))
    tiles = of_each_rank(link, int(own, int64))
    columns = columns(:link%hosts)
  end subroutine meet_over_link

  !> Make any rank's failure known to all, and fail unless all have the same settings.
  subroutine agree(team, settings, status)
    class(bgc_team_t), intent(in) :: team
    integer(int64), intent(in) :: settings  !< their fingerprint
    type(bgc_status_t), intent(inout) :: status
    type(bgc_status_t) :: fault

    if (team%rank < 0 .or. team%rank >= team%ranks) then
      call fail(status, "Rank "//trim(text(team%rank))//" is not one of "//trim(text(team%ranks))//". Count from 0.")
      return
    end if
    if (status%failed()) fault%message = "Rank "//trim(text(team%rank))//": "//status%message
    fault%message = first_message(team, fault%message)
    if (fault%message /= "") call fail(status, fault%message)
    if (any(of_each_rank(team, settings) /= settings)) then
      call fail(status, "The ranks have different parameters or options. Set them, or read the namelist, on all.")
    end if
  end subroutine agree

  !> Every rank's number, in the order of the ranks.
  function of_each_rank(team, number) result(numbers)
    class(bgc_team_t), intent(in) :: team
    integer(int64), intent(in) :: number
    integer(int64) :: numbers(team%ranks)

    numbers = 0
    numbers(team%rank + 1) = number
    call team%add(numbers)
  end function of_each_rank

  !> The message of the first rank that has one.
  character(len=message_length) function first_message(team, own) result(message)
    class(bgc_team_t), intent(in) :: team
    character(len=message_length), intent(in) :: own
    integer(int64) :: codes(message_length), has_one(team%ranks)
    integer :: i

    has_one = of_each_rank(team, merge(1_int64, 0_int64, own /= ""))
    codes = 0
    if (maxloc(has_one, 1) == team%rank + 1) codes = [(ichar(own(i:i), int64), i = 1, message_length)]
    call team%add(codes)
    do i = 1, message_length
      message(i:i) = char(codes(i))
    end do
  end function first_message

  !> Before a call of the engine that may be collective. It learns of any failure, even that of an earlier call.
  subroutine enter(coupler, status, reads_state)
    type(coupler_t), intent(inout) :: coupler
    type(bgc_status_t), intent(inout) :: status
    logical, intent(in) :: reads_state
    type(bgc_status_t) :: fault
    integer :: t

    if (allocated(coupler%engine%team) .and. status%failed() .and. coupler%held == "") coupler%held = status%message
    call begin_call(coupler%engine, status%failed() .or. coupler%held /= "")
    do t = 1, merge(size(coupler%layouts), 0, reads_state)
      call check_state(coupler%engine%tiles(t), n_variables, fault)
    end do
    call hold(coupler, fault, status)
  end subroutine enter

  !> Pass on this rank's failure: as an error in a serial run, else as a warning until the next reduction.
  subroutine hold(coupler, fault, status)
    type(coupler_t), intent(inout) :: coupler
    type(bgc_status_t), intent(in) :: fault
    type(bgc_status_t), intent(inout) :: status

    if (.not. fault%failed()) return
    coupler%engine%events%has_failed = .true.
    associate (step => "Step "//trim(text(coupler%engine%events%step)))
      if (.not. allocated(coupler%engine%team)) then
        call fail(status, step//": "//fault%message)
      else if (coupler%held == "") then
        coupler%held = step//", rank "//trim(text(coupler%engine%team%rank))//": "//fault%message
        call warn(status, coupler%held)
      end if
    end associate
  end subroutine hold

  !> After a call of the engine: put its events into the status.
  subroutine leave(coupler, status)
    type(coupler_t), intent(inout) :: coupler
    type(bgc_status_t), intent(inout) :: status
    type(bgc_status_t) :: fault
    character(len=message_length) :: words, warnings
    integer :: n

    if (.not. allocated(coupler%engine%events%list)) return
    warnings = ""
    associate (engine => coupler%engine, events => coupler%engine%events)
      do n = 1, size(events%list)
        words = describe(events, n, coupler%layouts, coupler%settings, count_regions(engine))
        if (events%list(n)%kind < rank_failed) then
          call fail(fault, words)
          call hold(coupler, fault, status)
        else if (events%list(n)%kind == rank_failed) then
          call fail(status, first_message(engine%team, coupler%held))
          coupler%held = ""
        else if (events%list(n)%kind < large_correction) then
          call fail(status, "Step "//trim(text(events%step))//": "//words)
        else
          warnings = trim(warnings)//" "//words
          call warn(status, "Step "//trim(text(events%step))//":"//warnings)
        end if
      end do
    end associate
  end subroutine leave

  pure subroutine check_dt(dt, status)
    real(dp), intent(in) :: dt  !< [s]
    type(bgc_status_t), intent(inout) :: status

    if (ieee_is_finite(dt)) then
      if (dt >= 0) return
    end if
    call fail(status, "The time step must be a number of seconds, finite and not negative, not "//trim(text(dt))//".")
  end subroutine check_dt
end module bgc_couplers
