!> The two calls around a host's transport, as in coupling/splittings.py and coupling/biology.py, and the restart.
module bgc_coupler
  use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
  use bgc_accountant, only: accountant_t, look, open_books, report, share, undo_transport
  use bgc_arrays, only: bgc_array_t, bgc_constant, field_of, value_at
  use bgc_biology, only: n_rows, needs_whole_columns, no_sinking, sinking_first, sinking_last, step_t
  use bgc_catalogue, only: needed_for_light, needed_for_sinking, needed_for_step, self_shading
  use bgc_columns, only: arrays_t, fault_t, invalid_input, no_fault, step_columns
  use bgc_evaluation, only: fail_to_converge
  use bgc_fixer, only: add_columns, hosts_fault
  use bgc_kinds, only: dp, int64
  use bgc_ledger, only: book, book_step, elsewhere, inflow, restore, saved, transport
  use bgc_links, only: blame_a_value, check_state, collect_inputs, collect_state, inputs_t, is_linked, links_t, &
                       n_known, par
  use bgc_messages, only: bgc_status_t, fail, text
  use bgc_model, only: constants_t, n_external, n_tracers, n_variables, sinks
  use bgc_settings, only: checksum, derive, fingerprint, imex, settings_t, strang
  use bgc_sums, only: add_exactly, sum_words
  use bgc_teams, only: bgc_team_t, first_message, of_each_rank
  use bgc_tiles, only: align_reals, columns_of, narrow, surface, wide
  implicit none
  private
  public :: start, before_transport, after_transport, add_inflow, get_restart, set_restart, answerable, check_dt

  integer, parameter :: restart_format = 1

  type, public :: coupler_t
    type(settings_t) :: settings
    type(constants_t) :: k
    type(links_t), allocatable :: tiles(:)
    type(accountant_t) :: books
    logical :: has_started = .false., is_in_step = .false.
    real(dp) :: dt = 0  !< of the step under way [s]
  end type coupler_t

contains

  !> End the set-up. This is collective.
  subroutine start(coupler, status, team)
    type(coupler_t), intent(inout) :: coupler
    type(bgc_status_t), intent(inout) :: status
    class(bgc_team_t), intent(in), optional :: team
    integer(int64) :: regions
    integer :: t

    if (.not. allocated(coupler%tiles)) allocate (coupler%tiles(0))
    if (size(coupler%tiles) == 0 .and. .not. present(team)) call fail(status, "There is no grid. Call add_tile first.")
    if (.not. status%failed()) call derive(coupler%settings, coupler%k, status)
    regions = maxval([1, (maxval(coupler%tiles(t)%tile%region), t = 1, size(coupler%tiles))])
    if (present(team)) call agree(team, fingerprint(coupler%settings), regions, status)
    if (status%failed()) return
    if (present(team)) then
      if (team%ranks > 1) allocate (coupler%books%team, source=team)
    end if
    call open_books(coupler%books, coupler%settings, coupler%k, int(regions))
    coupler%has_started = .true.
  end subroutine start

  subroutine agree(team, settings, regions, status)
    class(bgc_team_t), intent(in) :: team
    integer(int64), intent(in) :: settings  !< their fingerprint
    integer(int64), intent(inout) :: regions
    type(bgc_status_t), intent(inout) :: status
    type(bgc_status_t) :: fault

    if (team%rank < 0 .or. team%rank >= team%ranks) then
      call fail(status, "Rank "//trim(text(team%rank))//" is not one of "//trim(text(team%ranks))//". Count from 0.")
      return
    end if
    if (status%failed()) fault%message = "Rank "//trim(text(team%rank))//": "//status%message
    fault%message = first_message(team, fault%message)
    if (fault%message /= "") call fail(status, fault%message)
    regions = maxval(of_each_rank(team, regions))
    if (any(of_each_rank(team, settings) /= settings)) then
      call fail(status, "The ranks have different parameters or options. Set them, or read the namelist, on all.")
    end if
  end subroutine agree

  !> The account that answers for a change that the library did not make.
  pure integer function answerable(coupler)
    type(coupler_t), intent(in) :: coupler

    answerable = merge(transport, elsewhere, coupler%is_in_step .and. coupler%settings%mass_fixer)
  end function answerable

  pure subroutine check_dt(dt, status)
    real(dp), intent(in) :: dt  !< [s]
    type(bgc_status_t), intent(inout) :: status

    if (ieee_is_finite(dt)) then
      if (dt >= 0) return
    end if
    call fail(status, "The time step must be a number of seconds, finite and not negative, not "//trim(text(dt))//".")
  end subroutine check_dt

  subroutine before_transport(coupler, dt, status)
    type(coupler_t), intent(inout) :: coupler
    real(dp), intent(in) :: dt  !< [s]
    type(bgc_status_t), intent(inout) :: status
    type(bgc_status_t) :: fault
    integer :: t

    if (coupler%is_in_step) then
      call fail(fault, "before_transport was called twice. Call after_transport after each transport.")
      call report(coupler%books, fault, status)
      return
    end if
    coupler%books%step = coupler%books%step + 1
    coupler%dt = dt
    call check_dt(dt, fault)
    do t = 1, size(coupler%tiles)
      call check_state(coupler%tiles(t), n_variables, fault)
      if (coupler%settings%splitting == imex .and. .not. fault%failed()) call keep_origin(coupler%tiles(t))
    end do
    call report(coupler%books, fault, status)
    if (coupler%settings%splitting == strang) then
      call run_biology(coupler, .true., status)
    else if (coupler%settings%mass_fixer .or. .not. coupler%books%ledgers(1)%is_open) then
      call look(coupler%books, coupler%tiles, elsewhere, status)
    end if
    coupler%is_in_step = .not. status%failed()
    if (status%failed()) coupler%books%step = coupler%books%step - 1
  end subroutine before_transport

  !> This is collective.
  subroutine after_transport(coupler, status)
    type(coupler_t), intent(inout) :: coupler
    type(bgc_status_t), intent(inout) :: status

    if (.not. coupler%is_in_step) call fail(status, "after_transport has no step to end. Call before_transport first.")
    if (coupler%settings%mass_fixer) call undo_transport(coupler%books, coupler%tiles, coupler%settings, status)
    call run_biology(coupler, .false., status)
    if (.not. coupler%settings%mass_fixer) call share(coupler%books, coupler%tiles, status)
    coupler%is_in_step = .false.
  end subroutine after_transport

  subroutine keep_origin(links)
    type(links_t), intent(inout) :: links
    integer :: i, j, level, n

    associate (extent => links%tile%extent)
      if (.not. allocated(links%origin)) allocate (links%origin(extent(1), extent(2), extent(3), n_tracers))
      do n = 1, n_tracers
        do level = 1, extent(3)
          do j = 1, extent(2)
            do i = 1, extent(1)
              if (links%tile%wet(i, j, level) == 0) cycle
              links%origin(i, j, level, n) = value_at(links%variables(n), i, j, level)
            end do
          end do
        end do
      end do
    end associate
  end subroutine keep_origin

  !> The kernel's step before the transport or after it. Strang's two mirror each other.
  pure type(step_t) function part(settings, dt, is_first) result(step)
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: dt  !< [s]
    logical, intent(in) :: is_first

    step = step_t(dt=dt, method=settings%method, open_floor=settings%open_floor, &
                  light_at_centre=settings%light_at_centre, imex=settings%splitting == imex .and. dt > 0)
    if (settings%sinking .and. any(sinks)) step%sinking = merge(sinking_last, sinking_first, is_first)
    if (settings%splitting /= strang) return
    step%dt = dt/2
    step%method%substeps = step%method%substeps - step%method%substeps/2
    step%light_at_midstep = self_shading
  end function part

  !> Let the biology act on all tiles, and book what it did.
  subroutine run_biology(coupler, is_first, status)
    type(coupler_t), intent(inout) :: coupler
    logical, intent(in) :: is_first
    type(bgc_status_t), intent(inout) :: status
    integer(int64), dimension(sum_words, n_rows, size(coupler%books%ledgers)) :: own, sums
    type(bgc_status_t) :: fault
    integer :: t, region

    if (status%failed() .or. coupler%books%untold /= "") return
    sums = 0
    do t = 1, size(coupler%tiles)
      call step_tile(coupler%tiles(t), coupler%settings, coupler%k, part(coupler%settings, coupler%dt, is_first), own, &
                     fault)
      call report(coupler%books, fault, status)
      if (fault%failed()) return
      sums = sums + own
    end do
    do region = 1, size(sums, 3)
      call book_step(coupler%books%ledgers(region), sums(:, :, region), answerable(coupler))
    end do
  end subroutine run_biology

  subroutine step_tile(links, settings, k, template, sums, status)
    type(links_t), intent(in), target :: links
    type(settings_t), intent(in) :: settings
    type(constants_t), intent(in) :: k
    type(step_t), intent(in) :: template
    integer(int64), intent(out) :: sums(:, :, :)  !< (word, row, region) [tracer units m3]
    type(bgc_status_t), intent(inout) :: status
    type(inputs_t), target :: inputs
    type(arrays_t) :: arrays
    type(step_t) :: step
    type(fault_t) :: fault
    logical :: needed(n_known)

    step = template
    needed = needed_for_step .or. (needed_for_sinking .and. step%sinking /= no_sinking)
    step%needs_light = needed(par) .and. .not. is_linked(links%inputs(par))
    if (step%needs_light) then
      needed = needed .or. needed_for_light
      needed(par) = needed_for_sinking(par) .and. step%sinking /= no_sinking
    end if
    sums = 0
    call check_state(links, n_variables, status)
    call collect_state(links, arrays)
    call collect_inputs(links, needed, inputs, arrays, status)
    if (status%failed() .or. size(links%tile%region) == 0) return

    call step_columns(k, step, columns_of(links%tile, merge(narrow, wide, needs_whole_columns(step))), arrays, &
                      settings%threads, sums, fault)
    if (fault%kind == invalid_input) then
      call blame_a_value(links, hosts_fault, status, inputs)
    else if (fault%kind /= no_fault) then
      call fail_to_converge(links%tile, [links%tile%position(fault%column, :) + 1, fault%level], settings, status)
    else if (any(sums(sum_words, :, :) /= 0)) then
      call blame_a_value(links, "This is after the reactions. Take automatic sub-steps or a Patankar scheme, and "// &
                         "check the values and the model's rates there.", status, inputs)
    end if
  end subroutine step_tile

  !> Declare what has entered a tile in this step, so that the fixer leaves it be.
  subroutine add_inflow(coupler, tracer, amount, t, status)
    type(coupler_t), intent(inout) :: coupler
    integer, intent(in) :: tracer, t
    type(bgc_array_t), intent(in) :: amount  !< into each column, or one total [tracer units m3]
    type(bgc_status_t), intent(inout) :: status
    integer(int64) :: sums(sum_words, n_tracers, size(coupler%books%ledgers))
    type(bgc_array_t), target :: aligned, one
    integer :: region

    if (.not. coupler%is_in_step) call fail(status, "Declare inflow between before_transport and after_transport.")
    if (amount%rank == 0 .and. size(sums, 3) > 1 .and. size(coupler%tiles(t)%tile%shape) > 1) then
      call fail(status, "With several regions, give the inflow for each column.")
    end if
    call align_reals(coupler%tiles(t)%tile, "inflow", amount, surface, aligned, status)
    if (status%failed()) return
    sums = 0
    if (amount%rank == 0 .and. size(coupler%tiles(t)%tile%shape) > 1) then
      call add_exactly(1, [value_at(aligned, 1, 1, 1)], [1.0_dp], sums(:, tracer, 1))
    else
      one = bgc_constant(1.0_dp)
      call add_columns(coupler%tiles(t)%tile, [field_of(aligned)], field_of(one), sums(:, tracer:tracer, :))
    end if
    if (any(sums(sum_words, :, :) /= 0)) then
      call fail(status, "The inflow is not finite in a wet column. Give 0 where nothing enters.")
      return
    end if
    do region = 1, size(sums, 3)
      call book(coupler%books%ledgers(region), inflow, sums(:, :, region))
      call book(coupler%books%ledgers(region), answerable(coupler), -sums(:, :, region))
    end do
  end subroutine add_inflow

  !> All that the library must remember between steps, equal on every rank. This is collective.
  subroutine get_restart(coupler, values, status)
    type(coupler_t), intent(inout) :: coupler
    real(dp), allocatable, intent(inout) :: values(:)  !< [various]
    type(bgc_status_t), intent(inout) :: status

    if (coupler%is_in_step) call fail(status, "A restart can be taken only between steps. Call after_transport first.")
    call share(coupler%books, coupler%tiles, status)
    if (.not. status%failed()) values = sealed(contents(coupler%books))
  end subroutine get_restart

  subroutine set_restart(coupler, values, status)
    type(coupler_t), intent(inout) :: coupler
    real(dp), intent(in) :: values(:)  !< from get_restart [various]
    type(bgc_status_t), intent(inout) :: status
    real(dp), allocatable :: own(:)
    logical :: is_first_rank
    integer :: region, n

    allocate (own, source=sealed(contents(coupler%books)))
    if (size(values) /= size(own)) then
      call fail(status, "The restart has "//trim(text(size(values)))//" values, not "//trim(text(size(own)))// &
                ". It is cut short, or for other tracers, processes or regions.")
    else if (any(transfer(values, [0_int64]) /= transfer(sealed(values(:size(own) - 1)), [0_int64]))) then
      call fail(status, "The restart has changed since get_restart gave it. Store it in double precision, unpacked.")
    else if (any(nint(values(:5)) /= nint(own(:5)))) then
      call fail(status, "The restart is from another version, or for other tracers, processes or regions.")
    end if
    if (status%failed()) return

    is_first_rank = .true.
    if (allocated(coupler%books%team)) is_first_rank = coupler%books%team%rank == 0
    coupler%books%step = nint(values(6), int64)
    coupler%is_in_step = .false.
    n = (size(values) - 7)/size(coupler%books%ledgers)
    do region = 1, size(coupler%books%ledgers)
      call restore(coupler%books%ledgers(region), values(7 + (region - 1)*n:6 + region*n), is_first_rank)
    end do
  end subroutine set_restart

  pure function contents(books) result(values)
    type(accountant_t), intent(in) :: books
    real(dp), allocatable :: values(:)
    integer :: region

    allocate (values, source=[real([restart_format, n_tracers, n_variables, n_external, size(books%ledgers)], dp), &
                              real(books%step, dp)])
    do region = 1, size(books%ledgers)
      values = [values, saved(books%ledgers(region))]
    end do
  end function contents

  !> The values and a checksum of their bits, which shows if a host has rounded them.
  pure function sealed(values)
    real(dp), intent(in) :: values(:)  !< [various]
    real(dp) :: sealed(size(values) + 1)

    sealed = [values, real(checksum(values), dp)]
  end function sealed
end module bgc_coupler
