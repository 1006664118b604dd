!> The books of one region, as in coupling/ledger.py: where every change of mass came from, and what the fixer owes.
!>
!> Entries are exact sums (word, row), so the budget closes and has the same bits on any decomposition.
module bgc_ledger
  use bgc_kinds, only: dp, int64
  use bgc_sums, only: carry, limb_bits, limb_unit, n_limbs, sum_words
  implicit none
  private
  public :: new_ledger, see, book, book_step, receive, balance, extents, budget_of, account, saved, restore, to_real

  !> Accounts, with one row a variable. Transport is the host's error in its transport, which the fixer undoes;
  !> elsewhere is what it changed between steps, or with the fixer off; moved is the fixer's changes without signs.
  integer, parameter, public :: start = 1, transport = 2, elsewhere = 3, inflow = 4, biology = 5, fixer = 6, &
                                moved = 7, lost = 8
  integer, parameter :: external_flows = 9  !< the rows after the accounts
  integer, parameter, public :: in_water = 1, at_surface = 2, at_floor = 3  !< where an external flow acts

  !> An element's budget since the start [element units m3]. All terms before `end` add up to it.
  type, public :: bgc_budget_t
    real(dp) :: start = 0
    real(dp) :: sources = 0  !< declared external processes in the water
    real(dp) :: surface = 0
    real(dp) :: floor = 0  !< external fluxes there, and sinking through an open floor
    real(dp) :: boundaries = 0  !< declared inflow
    real(dp) :: host_error = 0  !< every other change that the host made
    real(dp) :: fixer = 0
    real(dp) :: kernel = 0  !< the library's own error: round-off, unless a warning says otherwise
    real(dp) :: end = 0
  end type bgc_budget_t

  !> Which elements the variables hold and the external flows bring.
  type, public :: chemistry_t
    integer :: tracers = 0
    real(dp), allocatable :: weights(:, :)  !< (variable, element) [element units per tracer unit]
    real(dp), allocatable :: gains(:, :)  !< (external flow, element) [element units per unit of extent]
    integer, allocatable :: places(:)  !< of the external flows
  end type chemistry_t

  type, public :: ledger_t
    integer :: variables = 0
    logical :: is_open = .false.
    integer(int64), allocatable :: total(:, :)  !< of all ranks
    integer(int64), allocatable :: unshared(:, :)  !< this rank's entries since the last reduction
    integer(int64), allocatable :: last(:, :)  !< this rank's masses when it last saw them
    real(dp), allocatable :: adjustment(:)  !< what the fixer owes besides the host's error [tracer units m3]
    real(dp), allocatable :: largest(:)  !< share of each tracer's mass that was corrected at once [1]
    real(dp), allocatable :: checked(:)  !< the kernel's error at the last audit [element units m3]
    real(dp), allocatable :: leaked(:)  !< the part of it that stays in the state [element units m3]
    integer(int64) :: checked_at = 0  !< step
  end type ledger_t

contains

  pure subroutine new_ledger(chemistry, ledger)
    type(chemistry_t), intent(in) :: chemistry
    type(ledger_t), intent(out) :: ledger
    integer :: rows, elements

    ledger%variables = size(chemistry%weights, 1)
    elements = size(chemistry%weights, 2)
    rows = (external_flows - 1)*ledger%variables + size(chemistry%places)
    allocate (ledger%total(sum_words, rows), ledger%unshared(sum_words, rows), source=0_int64)
    allocate (ledger%last(sum_words, ledger%variables), source=0_int64)
    allocate (ledger%adjustment(chemistry%tracers), ledger%largest(chemistry%tracers), source=0.0_dp)
    allocate (ledger%checked(elements), ledger%leaked(elements), source=0.0_dp)
  end subroutine new_ledger

  !> Book this rank's change of mass since it was last seen.
  pure subroutine see(ledger, mass, name)
    type(ledger_t), intent(inout) :: ledger
    integer(int64), intent(in) :: mass(:, :)  !< (word, variable)
    integer, intent(in) :: name  !< of the account

    call book(ledger, merge(name, start, ledger%is_open), mass - ledger%last)
    ledger%last = mass
    ledger%is_open = .true.
  end subroutine see

  pure subroutine book(ledger, name, sums)
    type(ledger_t), intent(inout) :: ledger
    integer, intent(in) :: name  !< of the account
    integer(int64), intent(in) :: sums(:, :)
    integer :: j, row

    do j = 1, size(sums, 2)
      row = (name - 1)*ledger%variables + j
      ledger%unshared(:, row) = ledger%unshared(:, row) + sums(:, j)
      call carry(ledger%unshared(:, row))
    end do
  end subroutine book

  !> Book the rows of the kernel's step. The named account gets what happened before it.
  pure subroutine book_step(ledger, sums, name)
    type(ledger_t), intent(inout) :: ledger
    integer(int64), intent(in) :: sums(:, :)
    integer, intent(in) :: name
    integer :: n, last_lost

    n = ledger%variables
    last_lost = 2*n + size(ledger%adjustment)
    call see(ledger, sums(:, :n), name)
    call see(ledger, sums(:, n + 1:2*n), biology)
    call book(ledger, lost, sums(:, 2*n + 1:last_lost))
    call book(ledger, external_flows, sums(:, last_lost + 1:))
  end subroutine book_step

  !> Take in the sum of all ranks' unshared entries.
  pure subroutine receive(ledger, shared)
    type(ledger_t), intent(inout) :: ledger
    integer(int64), intent(in) :: shared(:, :)
    integer :: row

    ledger%unshared = 0
    do row = 1, size(shared, 2)
      ledger%total(:n_limbs, row) = canonical(ledger%total(:n_limbs, row) + shared(:n_limbs, row))
    end do
  end subroutine receive

  !> Each variable's exact balance over some accounts.
  pure function balance(ledger, names) result(sums)
    type(ledger_t), intent(in) :: ledger
    integer, intent(in) :: names(:)
    integer(int64) :: sums(sum_words, ledger%variables)
    integer :: j

    sums = 0
    do j = 1, size(names)
      sums = sums + ledger%total(:, (names(j) - 1)*ledger%variables + 1:names(j)*ledger%variables)
    end do
  end function balance

  !> Each variable's balance over some accounts and some regions [tracer units m3].
  pure function account(ledgers, names) result(amounts)
    type(ledger_t), intent(in) :: ledgers(:)
    integer, intent(in) :: names(:)
    real(dp) :: amounts(ledgers(1)%variables)
    integer(int64) :: sums(sum_words, size(amounts))
    integer :: region

    sums = 0
    do region = 1, size(ledgers)
      sums = sums + balance(ledgers(region), names)
    end do
    amounts = to_real(sums)
  end function account

  !> How far each external flow has run [tracer units m3].
  pure function extents(ledger)
    type(ledger_t), intent(in) :: ledger
    real(dp) :: extents(size(ledger%total, 2) - (external_flows - 1)*ledger%variables)

    extents = to_real(ledger%total(:, (external_flows - 1)*ledger%variables + 1:))
  end function extents

  !> An element's budget over all regions, as of the last reduction.
  pure type(bgc_budget_t) function budget_of(ledgers, chemistry, element) result(budget)
    type(ledger_t), intent(in) :: ledgers(:)
    type(chemistry_t), intent(in) :: chemistry
    integer, intent(in) :: element
    real(dp) :: gained(size(chemistry%places))
    integer :: region

    gained = 0
    do region = 1, size(ledgers)
      gained = gained + extents(ledgers(region))*chemistry%gains(:, element)
    end do
    budget%start = amount([start])
    budget%sources = sum(gained, chemistry%places == in_water)
    budget%surface = sum(gained, chemistry%places == at_surface)
    budget%floor = sum(gained, chemistry%places == at_floor) - amount([lost])
    budget%boundaries = amount([inflow])
    budget%host_error = amount([transport, elsewhere])
    budget%fixer = amount([fixer])
    budget%kernel = amount([biology]) - budget%sources - budget%surface - budget%floor
    budget%end = amount([start, transport, elsewhere, inflow, biology, fixer])

  contains

    pure real(dp) function amount(names)
      integer, intent(in) :: names(:)

      amount = sum(account(ledgers, names)*chemistry%weights(:, element))
    end function amount
  end function budget_of

  !> All of the books, right after a reduction. A limb is small enough for a real to hold it exactly.
  pure function saved(ledger) result(values)
    type(ledger_t), intent(in) :: ledger
    real(dp) :: values(2 + 2*size(ledger%adjustment) + 2*size(ledger%checked) + size(ledger%total))

    values = [merge(1.0_dp, 0.0_dp, ledger%is_open), real(ledger%checked_at, dp), ledger%adjustment, ledger%largest, &
              ledger%checked, ledger%leaked, real(ledger%total, dp)]
  end function saved

  pure subroutine restore(ledger, values, stands_for_all)
    type(ledger_t), intent(inout) :: ledger
    real(dp), intent(in) :: values(:)  !< from `saved` [various]
    logical, intent(in) :: stands_for_all  !< true on one rank: only the ranks' sum of what they last saw matters
    integer :: n, m

    n = size(ledger%adjustment)
    m = size(ledger%checked)
    ledger%is_open = values(1) > 0
    ledger%checked_at = nint(values(2), int64)
    ledger%adjustment = values(3:2 + n)
    ledger%largest = values(3 + n:2 + 2*n)
    ledger%checked = values(3 + 2*n:2 + 2*n + m)
    ledger%leaked = values(3 + 2*n + m:2 + 2*n + 2*m)
    ledger%total = reshape(nint(values(3 + 2*n + 2*m:), int64), shape(ledger%total))
    ledger%unshared = 0
    ledger%last = 0
    if (stands_for_all) ledger%last = balance(ledger, [start, transport, elsewhere, inflow, biology, fixer])
  end subroutine restore

  !> The values of exact sums. Equal sums give equal bits, however their limbs came about.
  pure function to_real(sums) result(values)
    integer(int64), intent(in) :: sums(:, :)  !< (word, row)
    real(dp) :: values(size(sums, 2))
    integer(int64) :: limbs(n_limbs), signum
    integer :: row, limb

    do row = 1, size(sums, 2)
      limbs = canonical(sums(:n_limbs, row))
      signum = sign(1_int64, limbs(n_limbs))
      limbs = canonical(signum*limbs)  ! now none is negative, so adding them cancels nothing
      values(row) = 0
      do limb = 1, n_limbs
        values(row) = values(row) + real(signum*limbs(limb), dp)*limb_unit(limb)
      end do
    end do
  end function to_real

  !> The one form that equal sums share: only the last limb may be negative or large.
  pure function canonical(given) result(limbs)
    integer(int64), intent(in) :: given(n_limbs)
    integer(int64) :: limbs(n_limbs), rest
    integer :: limb

    limbs = given
    do limb = 1, n_limbs - 1
      rest = modulo(limbs(limb), 2_int64**limb_bits)
      limbs(limb + 1) = limbs(limb + 1) + (limbs(limb) - rest)/2_int64**limb_bits
      limbs(limb) = rest
    end do
  end function canonical
end module bgc_ledger
