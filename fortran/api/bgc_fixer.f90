!> The mass fixer's rules, as in coupling/rules.py, and its two passes over all tiles of a rank.
!>
!> A surplus is removed in proportion, and a deficit is filled with one concentration.
module bgc_fixer
  use bgc_arrays, only: bgc_array_t, bgc_constant, field_of
  use bgc_catalogue, only: bgc_tracers
  use bgc_columns, only: arrays_t
  use bgc_debts, only: least_mass, next_to_nothing
  use bgc_fields, only: field_t
  use bgc_kinds, only: dp, int64
  use bgc_ledger, only: to_real
  use bgc_links, only: blame_a_value, check_state, collect_state, links_t
  use bgc_mass, only: correct_tracers, weigh_tracers
  use bgc_messages, only: bgc_status_t, fail, text, warn
  use bgc_model, only: n_tracers, n_variables
  use bgc_settings, only: settings_t
  use bgc_sums, only: sum_words
  use bgc_tiles, only: columns_of, flat, tile_t, wide
  implicit none
  private
  public :: weigh, add_columns, plan, correct

  !> Rows of a weighing: each variable's mass, each tracer's negative part, and the volume.
  integer, parameter, public :: n_weighed = n_variables + n_tracers + 1

  character(len=*), parameter, public :: hosts_fault = &
    "Check what the host computed there; if it is land, give the tile `wet`."

  real(dp), parameter :: round_off = 4e-16_dp  !< a smaller share changes no value; the books keep it until it does

  !> How the cells of one tracer in one region change: to max(c, 0)*factor + offset.
  type, public :: rule_t
    logical :: chosen = .false.
    real(dp) :: factor = 1  !< [1]
    real(dp) :: offset = 0  !< [tracer units]
    real(dp) :: share = 0  !< of the tracer's mass that this moves [1]
  end type rule_t

contains

  !> This rank's rows of a weighing. They are 0 after a failure.
  subroutine weigh(tiles, sums, status)
    type(links_t), intent(in), target :: tiles(:)
    integer(int64), intent(out) :: sums(:, :, :)  !< (word, row, region) [tracer units m3]
    type(bgc_status_t), intent(inout) :: status
    integer(int64) :: own(sum_words, n_weighed, size(sums, 3))
    type(arrays_t) :: arrays
    integer :: t

    sums = 0
    do t = 1, size(tiles)
      call check_state(tiles(t), n_variables, status)
      if (status%failed() .or. size(tiles(t)%tile%region) == 0) cycle
      call collect_state(tiles(t), arrays)
      call weigh_tracers(columns_of(tiles(t)%tile, wide), arrays%variables(:n_tracers), arrays%thickness, arrays%area, &
                         own(:, :n_tracers, :), own(:, n_variables + 1:n_weighed - 1, :), own(:, n_weighed, :))
      call add_columns(tiles(t)%tile, arrays%variables(n_tracers + 1:), arrays%area, &
                       own(:, n_tracers + 1:n_variables, :))
      if (any(own(sum_words, :, :) /= 0)) call blame_a_value(tiles(t), hosts_fault, status)
      sums = sums + own
    end do
    if (status%failed()) sums = 0
  end subroutine weigh

  !> The exact sums, over a tile's wet columns, of fields with one value a column times a weight.
  subroutine add_columns(tile, fields, weight, sums)
    type(tile_t), intent(in), target :: tile
    type(field_t), intent(in) :: fields(:), weight
    integer(int64), intent(out) :: sums(:, :, :)  !< (word, field, region)
    integer(int64) :: negative(sum_words, size(fields), size(sums, 3)), area(sum_words, size(sums, 3))
    type(bgc_array_t), target :: one

    sums = 0
    if (size(fields) == 0 .or. size(tile%region) == 0) return
    one = bgc_constant(1.0_dp)
    call weigh_tracers(columns_of(tile, flat), fields, field_of(one), weight, sums, negative, area)
  end subroutine add_columns

  !> Turn the mass that is owed into rules, and watch how much that is. All ranks come to the same result.
  pure subroutine plan(settings, weighed, owed, inventory, warned, rules, status)
    type(settings_t), intent(in) :: settings
    integer(int64), intent(in) :: weighed(:, :, :)  !< over all ranks
    real(dp), intent(in) :: owed(:, :), inventory(:, :)  !< (tracer, region) [tracer units m3]
    real(dp), intent(inout) :: warned(n_tracers)  !< the share that each tracer was last warned of [1]
    type(rule_t), intent(out) :: rules(:, :)  !< (tracer, region)
    type(bgc_status_t), intent(inout) :: status
    real(dp), dimension(n_tracers, size(owed, 2)) :: negative, expected, share
    real(dp) :: rows(n_weighed)
    integer :: region, at(2)

    do region = 1, size(owed, 2)
      rows = to_real(weighed(:, :, region))
      negative(:, region) = abs(rows(n_variables + 1:n_weighed - 1))
      expected(:, region) = rows(:n_tracers) + owed(:, region)
      rules(:, region) = rule_for(rows(:n_tracers), negative(:, region), rows(n_weighed), owed(:, region), &
                                  inventory(:, region))
    end do
    if (.not. any(rules%chosen)) return
    share = rules%share

    at = minloc(expected, rules%chosen .and. expected < -1e-14_dp*inventory - least_mass)
    if (at(1) > 0) then
      call fail(status, "The total of "//trim(named(at))//" should be "//trim(text(expected(at(1), at(2))))// &
                ", which is negative, so no cell can repair another. Check the state and the declared inflow.")
    else if (any(share > settings%stop_above)) then
      call fail(status, trim(complaint(maxloc(share)))//" 'stop_above' ("//trim(text(settings%stop_above))// &
                "). Nothing was corrected.")
    else  ! a tracer is warned of again only when it gets much worse
      at = maxloc(share, share > max(settings%warn_above, 2*spread(warned, 2, size(owed, 2))))
      if (at(1) == 0) return
      warned(at(1)) = rules(at(1), at(2))%share
      call warn(status, trim(complaint(at))//" 'warn_above' ("//trim(text(settings%warn_above))//").")
    end if

  contains

    pure character(len=100) function named(which)
      integer, intent(in) :: which(2)  !< tracer and region

      named = "'"//trim(bgc_tracers(which(1))%name)//"'"
      if (size(owed, 2) > 1) named = trim(named)//" in region "//text(which(2) - 1)
    end function named

    pure character(len=400) function complaint(which)
      integer, intent(in) :: which(2)  !< tracer and region
      character(len=30) :: cause

      associate (j => which(1), r => which(2))
        cause = "there are negative values"
        if (abs(owed(j, r)) >= negative(j, r)) cause = "the host "//merge("lost mass  ", "gained mass", owed(j, r) > 0)
        complaint = "The mass fixer must correct "//trim(text(rules(j, r)%share))//" of the mass of "// &
                    trim(named(which))//": "//trim(cause)//". Check the transport, and declare inflow "// &
                    "and changes of thickness, or raise"
      end associate
    end function complaint
  end subroutine plan

  elemental type(rule_t) function rule_for(mass, negative, volume, owed, inventory) result(rule)
    real(dp), intent(in) :: mass, negative, owed, inventory  !< `negative` is without its sign [tracer units m3]
    real(dp), intent(in) :: volume  !< [m3]
    real(dp) :: positive, surplus, yardstick

    rule = rule_t()
    positive = mass + negative
    rule%chosen = (abs(owed) > round_off*positive .or. negative > 0) .and. volume > 0
    if (.not. rule%chosen) return
    yardstick = merge(inventory, mass + owed, mass + owed < next_to_nothing*inventory)
    rule%share = max(abs(owed), negative)/(yardstick + least_mass)
    surplus = negative - owed  ! once the negative cells are filled
    rule%factor = 1 - max(surplus, 0.0_dp)/max(positive, surplus, 1e-300_dp)
    rule%offset = max(-surplus, 0.0_dp)/(volume + least_mass)
  end function rule_for

  !> Apply the rules on this rank, and weigh what they really did.
  subroutine correct(tiles, rules, before, added, moved)
    type(links_t), intent(in), target :: tiles(:)
    type(rule_t), intent(in) :: rules(:, :)  !< (tracer, region)
    integer(int64), intent(in) :: before(:, :, :)  !< this rank's weighing
    !> (word, tracer, region): the change of mass, and the sum of the cells' changes without signs [tracer units m3]
    integer(int64), intent(out) :: added(:, :, :), moved(:, :, :)
    integer(int64), dimension(sum_words, n_tracers, size(rules, 2)) :: mass, changes
    real(dp), dimension(n_tracers, size(rules, 2)) :: factor, offset
    logical :: chosen(n_tracers, size(rules, 2))
    type(arrays_t) :: arrays
    integer :: t

    chosen = rules%chosen
    factor = rules%factor
    offset = rules%offset
    added = merge(-before(:, :n_tracers, :), 0_int64, spread(chosen, 1, sum_words))
    moved = 0
    do t = 1, size(tiles)
      if (size(tiles(t)%tile%region) == 0 .or. .not. any(chosen)) cycle
      call collect_state(tiles(t), arrays)
      call correct_tracers(columns_of(tiles(t)%tile, wide), arrays%variables(:n_tracers), arrays%thickness, &
                           arrays%area, chosen, factor, offset, mass, changes)
      added = added + mass
      moved = moved + changes
    end do
  end subroutine correct
end module bgc_fixer
