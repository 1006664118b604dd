!> Keeps the books of one rank's tiles, corrects their mass, and makes a fault on one rank known to all.
!>
!> A collective routine takes part in its reduction whatever has gone wrong, so that no rank is left waiting.
module bgc_accountant
  use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
  use bgc_catalogue, only: bgc_elements, element_weights, external_places
  use bgc_debts, only: leaks, settle
  use bgc_fixer, only: correct, n_weighed, plan, rule_t, weigh
  use bgc_kinds, only: dp, int64, sp
  use bgc_ledger, only: account, bgc_budget_t, book, budget_of, chemistry_t, fixer, ledger_t, moved, new_ledger, &
                        receive, see, to_real, transport
  use bgc_links, only: is_single, links_t
  use bgc_messages, only: bgc_status_t, fail, message_length, text, warn
  use bgc_model, only: constants_t, is_external, n_tracers, n_variables
  use bgc_settings, only: settings_t
  use bgc_sums, only: sum_words
  use bgc_teams, only: bgc_team_t, first_message
  use bgc_variables, only: bgc_variable_t
  implicit none
  private
  public :: open_books, report, look, share, undo_transport, get_budgets, get_corrections, get_totals, fix_totals

  !> What the fixer has done to a tracer since the first step.
  type, public :: bgc_correction_t
    real(dp) :: signed = 0  !< the mass it added [tracer units m3]
    real(dp) :: absolute = 0  !< the sum of its changes in all cells, without their signs [tracer units m3]
    real(dp) :: largest = 0  !< the largest share of the tracer's mass that it corrected at once [1]
  end type bgc_correction_t

  type, public :: accountant_t
    class(bgc_team_t), allocatable :: team  !< absent in a serial run
    type(chemistry_t) :: chemistry
    type(ledger_t), allocatable :: ledgers(:)  !< one a region
    integer(int64) :: step = 0  !< the one under way, or else the last
    logical :: single = .false.  !< some rank keeps its state in single precision
    character(len=message_length) :: untold = ""  !< a fault that the other ranks have yet to hear of
    real(dp) :: warned(n_tracers) = 0  !< [1]
    logical :: has_warned_of_leak = .false.
    real(dp), allocatable :: unapplied(:, :)  !< (tracer, region): left over by fix_totals [tracer units m3]
  end type accountant_t

contains

  subroutine open_books(books, settings, k, regions)
    type(accountant_t), intent(inout) :: books
    type(settings_t), intent(in) :: settings
    type(constants_t), intent(in) :: k
    integer, intent(in) :: regions
    integer :: e, j, p

    associate (chemistry => books%chemistry)
      chemistry%tracers = n_tracers
      chemistry%weights = element_weights(settings%parameters)
      chemistry%places = external_places
      allocate (chemistry%gains(size(chemistry%places), size(chemistry%weights, 2)))
      do e = 1, size(chemistry%weights, 2)
        chemistry%gains(:, e) = pack([(sum(k%stoichiometry(:, p)*chemistry%weights(:, e)), p = 1, size(is_external))], &
                                     is_external)
      end do
      allocate (books%ledgers(regions))
      do j = 1, regions
        call new_ledger(chemistry, books%ledgers(j))
      end do
    end associate
    allocate (books%unapplied(n_tracers, regions), source=0.0_dp)
  end subroutine open_books

  !> Pass on this rank's fault: as an error in a serial run, else as a warning until the next reduction.
  subroutine report(books, fault, status)
    type(accountant_t), intent(inout) :: books
    type(bgc_status_t), intent(in) :: fault
    type(bgc_status_t), intent(inout) :: status

    if (.not. fault%failed()) return
    if (.not. allocated(books%team)) then
      call fail(status, "Step "//trim(text(books%step))//": "//fault%message)
    else if (books%untold == "") then
      books%untold = "Step "//trim(text(books%step))//", rank "//trim(text(books%team%rank))//": "//fault%message
      call warn(status, books%untold)
    end if
  end subroutine report

  !> Weigh this rank's state, and book its change to an account.
  subroutine look(books, tiles, name, status, weighed)
    type(accountant_t), intent(inout) :: books
    type(links_t), intent(in) :: tiles(:)
    integer, intent(in) :: name
    type(bgc_status_t), intent(inout) :: status
    integer(int64), intent(out), optional :: weighed(:, :, :)
    integer(int64) :: sums(sum_words, n_weighed, size(books%ledgers))
    type(bgc_status_t) :: fault
    integer :: region

    if (present(weighed)) weighed = 0
    if (status%failed() .or. books%untold /= "") return
    call weigh(tiles, sums, fault)
    call report(books, fault, status)
    if (fault%failed()) return
    do region = 1, size(books%ledgers)
      call see(books%ledgers(region), sums(:, :n_variables, region), name)
    end do
    if (present(weighed)) weighed = sums
  end subroutine look

  !> The one reduction of a step: of the books, of further rows, and of whether any rank has failed.
  subroutine share(books, tiles, status, rows)
    type(accountant_t), intent(inout) :: books
    type(links_t), intent(in) :: tiles(:)
    type(bgc_status_t), intent(inout) :: status
    integer(int64), intent(inout), optional :: rows(:, :, :)
    integer(int64), allocatable :: words(:)
    integer :: region, n

    if (allocated(books%team) .and. status%failed() .and. books%untold == "") books%untold = status%message
    allocate (words, source=[merge(1_int64, 0_int64, [books%untold /= "", any(is_single(tiles))]), &
                             (books%ledgers(region)%unshared, region = 1, size(books%ledgers))])
    if (present(rows)) words = [words, rows]
    if (allocated(books%team)) call books%team%add(words)

    books%single = words(2) > 0
    n = size(books%ledgers(1)%total)
    do region = 1, size(books%ledgers)
      call receive(books%ledgers(region), reshape(words(3 + (region - 1)*n:2 + region*n), [sum_words, n/sum_words]))
    end do
    if (present(rows)) rows = reshape(words(3 + size(books%ledgers)*n:), shape(rows))
    if (words(1) > 0) call fail(status, first_message(books%team, books%untold))
    books%untold = ""
  end subroutine share

  !> Undo the error of the host's transport. This is collective.
  subroutine undo_transport(books, tiles, settings, status)
    type(accountant_t), intent(inout) :: books
    type(links_t), intent(in) :: tiles(:)
    type(settings_t), intent(in) :: settings
    type(bgc_status_t), intent(inout) :: status
    integer(int64), dimension(sum_words, n_weighed, size(books%ledgers)) :: own, weighed
    integer(int64), dimension(sum_words, n_tracers, size(books%ledgers)) :: added, changes
    real(dp), dimension(n_tracers, size(books%ledgers)) :: owed, inventory
    type(rule_t) :: rules(n_tracers, size(books%ledgers))
    type(bgc_status_t) :: verdict
    integer :: r

    call look(books, tiles, transport, status, own)
    weighed = own
    call share(books, tiles, status, weighed)
    if (status%failed()) return
    call watch_kernel(books, bgc_elements, status)
    do r = 1, size(books%ledgers)
      call settle(books%ledgers(r), books%chemistry, books%step, books%single, to_real(weighed(:, :n_tracers, r)), &
                  owed(:, r), inventory(:, r))
    end do
    call plan(settings, weighed, owed, inventory, books%warned, rules, verdict)
    if (verdict%message /= "") then
      status = bgc_status_t(verdict%code, "Step "//trim(text(books%step))//": "//verdict%message)
    end if
    if (status%failed()) return

    call correct(tiles, rules, own, added, changes)
    own(:, :n_tracers, :) = own(:, :n_tracers, :) + added
    do r = 1, size(books%ledgers)
      call see(books%ledgers(r), own(:, :n_variables, r), fixer)
      call book(books%ledgers(r), moved, changes(:, :, r))
      books%ledgers(r)%largest = max(books%ledgers(r)%largest, rules(:, r)%share)
    end do
  end subroutine undo_transport

  subroutine watch_kernel(books, elements, status)
    type(accountant_t), intent(inout) :: books
    type(bgc_variable_t), intent(in) :: elements(:)
    type(bgc_status_t), intent(inout) :: status
    real(dp) :: leak(size(elements))
    integer :: region, e

    do region = 1, size(books%ledgers)
      if (books%has_warned_of_leak) return
      leak = leaks(books%ledgers(region), books%chemistry, books%step, books%single)
      books%has_warned_of_leak = any(abs(leak) > 0)
      if (.not. books%has_warned_of_leak) cycle
      e = maxloc(abs(leak), 1)
      call warn(status, "By step "//trim(text(books%step))//" the biology itself has changed the total "// &
                trim(elements(e)%name)//" by "//trim(text(leak(e)))//" of it, which is more than round-off. The "// &
                "fixer leaves this alone, and the budget shows it as `kernel`. Check the compiler's flags, and "// &
                "look for rates that are very fast for the step.")
    end do
  end subroutine watch_kernel

  !> Each element's budget from the first step to the present state. This is collective.
  subroutine get_budgets(books, tiles, name, budgets, status)
    type(accountant_t), intent(inout) :: books
    type(links_t), intent(in) :: tiles(:)
    integer, intent(in) :: name  !< of the account that answers for changes since the last look
    type(bgc_budget_t), intent(inout) :: budgets(:)
    type(bgc_status_t), intent(inout) :: status
    integer :: e

    call look(books, tiles, name, status)
    call share(books, tiles, status)
    if (status%failed()) return
    call watch_kernel(books, bgc_elements, status)
    budgets = [(budget_of(books%ledgers, books%chemistry, e), e = 1, size(budgets))]
  end subroutine get_budgets

  !> This is collective.
  subroutine get_corrections(books, tiles, corrections, status)
    type(accountant_t), intent(inout) :: books
    type(links_t), intent(in) :: tiles(:)
    type(bgc_correction_t), intent(inout) :: corrections(n_tracers)
    type(bgc_status_t), intent(inout) :: status
    real(dp) :: signed(n_variables), absolute(n_variables)
    integer :: j, r

    call share(books, tiles, status)
    signed = account(books%ledgers, [fixer])
    absolute = account(books%ledgers, [moved])
    do j = 1, n_tracers
      corrections(j) = bgc_correction_t(signed(j), max(absolute(j), abs(signed(j))), &
                                        maxval([(books%ledgers(r)%largest(j), r = 1, size(books%ledgers))]))
    end do
  end subroutine get_corrections

  !> Each tracer's mass, without a trace in the books. This is collective.
  subroutine get_totals(books, tiles, totals, status, own, weighed)
    type(accountant_t), intent(inout) :: books
    type(links_t), intent(in) :: tiles(:)
    real(dp), intent(out) :: totals(:, :)  !< (tracer, region) [tracer units m3]
    type(bgc_status_t), intent(inout) :: status
    integer(int64), intent(out), optional :: own(:, :, :), weighed(:, :, :)  !< on this rank, and on all
    integer(int64) :: sums(sum_words, n_weighed, size(books%ledgers))
    integer :: r

    call weigh(tiles, sums, status)
    if (present(own)) own = sums
    call share(books, tiles, status, sums)
    if (present(weighed)) weighed = sums
    do r = 1, size(books%ledgers)
      totals(:, r) = to_real(sums(:, :n_tracers, r))
    end do
  end subroutine get_totals

  !> The fixer on its own: bring the tracers to the given totals. This is collective. In single precision, what is
  !> too small to change any value is added to the next call's correction.
  subroutine fix_totals(books, tiles, settings, expected, status)
    type(accountant_t), intent(inout) :: books
    type(links_t), intent(in) :: tiles(:)
    type(settings_t), intent(in) :: settings
    real(dp), intent(in) :: expected(:, :)  !< (tracer, region) [tracer units m3]
    type(bgc_status_t), intent(inout) :: status
    integer(int64), dimension(sum_words, n_weighed, size(books%ledgers)) :: own, weighed
    integer(int64), dimension(sum_words, n_tracers, size(books%ledgers)) :: added, changes
    real(dp), dimension(n_tracers, size(books%ledgers)) :: totals, owed
    type(rule_t) :: rules(n_tracers, size(books%ledgers))
    integer :: r

    if (any(shape(expected) /= shape(totals)) .or. .not. all(ieee_is_finite(expected))) then
      call fail(status, "The expected totals must be finite and of the shape "//trim(text(shape(totals)))// &
                ". Give what get_totals returns.")
    end if
    call get_totals(books, tiles, totals, status, own, weighed)
    if (status%failed()) return
    owed = expected - totals + merge(books%unapplied, 0.0_dp, abs(books%unapplied) < 4*epsilon(1.0_sp)*expected)
    call plan(settings, weighed, owed, spread(sum(abs(expected), 1), 1, n_tracers), books%warned, rules, status)
    if (status%failed()) return
    call correct(tiles, rules, own, added, changes)
    if (.not. books%single) return
    call share(books, tiles, status, added)
    do r = 1, size(books%ledgers)
      books%unapplied(:, r) = owed(:, r) - to_real(added(:, :, r))
    end do
  end subroutine fix_totals
end module bgc_accountant
