!> What the fixer owes each tracer in a region, and the watch on the kernel, as in coupling/debts.py.
!>
!> The fixer owes the host's error so far, less what it has really applied. The kernel's round-off, and the debt of a
!> tracer whose total is negative, are charged to the largest tracer that holds the element alone.
module bgc_debts
  use bgc_kinds, only: dp, int64
  use bgc_ledger, only: balance, biology, chemistry_t, elsewhere, extents, fixer, inflow, ledger_t, lost, start, &
                        to_real, transport
  implicit none
  private
  public :: leaks, settle

  !> Below this share of its element, a tracer is judged against the element's inventory [1].
  real(dp), parameter, public :: next_to_nothing = 1e-5_dp
  real(dp), parameter, public :: least_mass = 1e-40_dp  !< the exact sums begin to round less [tracer units m3]

contains

  !> Each element's error by the kernel since the last audit, as a share of its amount; 0 if it is round-off [1].
  pure function leaks(ledger, chemistry, step, single)
    type(ledger_t), intent(in) :: ledger
    type(chemistry_t), intent(in) :: chemistry
    integer(int64), intent(in) :: step
    logical, intent(in) :: single  !< the state's precision
    real(dp) :: leaks(size(ledger%checked)), amounts(ledger%variables), run(size(chemistry%places))
    integer :: e

    amounts = abs(to_real(balance(ledger, [biology, lost]))) + &
              abs(to_real(balance(ledger, [start, transport, elsewhere, inflow, fixer])))
    run = abs(extents(ledger))
    leaks = kernel_error(ledger, chemistry) - ledger%checked
    do e = 1, size(leaks)
      leaks(e) = leaks(e)/(sum(amounts*abs(chemistry%weights(:, e))) + sum(run*abs(chemistry%gains(:, e))) + least_mass)
    end do
    where (abs(leaks) <= round_off(ledger, step, single)) leaks = 0
  end function leaks

  pure subroutine settle(ledger, chemistry, step, single, mass, owed, inventory)
    type(ledger_t), intent(inout) :: ledger
    type(chemistry_t), intent(in) :: chemistry
    integer(int64), intent(in) :: step
    logical, intent(in) :: single  !< the state's precision
    real(dp), intent(in) :: mass(:)  !< of each tracer [tracer units m3]
    real(dp), intent(out) :: owed(:), inventory(:)  !< the latter of the tracer's first element [tracer units m3]
    real(dp) :: unfixed(ledger%variables), due(size(ledger%checked))
    logical :: is_pure(size(mass), size(due)), holds(size(mass), size(due))
    integer :: j, e, n

    n = size(mass)
    call audit(ledger, chemistry, step, single, mass)
    unfixed = to_real(balance(ledger, [transport, fixer]))
    associate (weights => chemistry%weights(:n, :), charged => ledger%adjustment)
      holds = abs(weights) > 0
      is_pure = weights > 0 .and. spread(count(holds, 2) == 1, 2, size(due))
      do j = 1, n
        if (.not. any(holds(j, :)) .or. any(holds(j, :) .and. .not. any(is_pure, 1))) cycle
        charged(j) = charged(j) + max(unfixed(j) - charged(j) - mass(j), 0.0_dp)
      end do
      due = [(ledger%leaked(e) - ledger%checked(e) - sum(charged*weights(:, e)), e = 1, size(due))]
      do e = 1, size(due)
        j = maxloc(mass*weights(:, e), 1, is_pure(:, e))
        if (j > 0) charged(j) = charged(j) + due(e)/weights(j, e)
      end do
      owed = charged - unfixed(:n)
      inventory = abs(mass + owed)
      do e = size(due), 1, -1
        do j = 1, n
          if (weights(j, e) > 0) inventory(j) = sum(abs(mass + owed)*abs(weights(:, e)))/weights(j, e)
        end do
      end do
    end associate
    ! An exhausted nutrient cannot pay for round-off yet.
    where (mass + owed < 0 .and. -(mass + owed) < next_to_nothing*inventory) owed = -mass
  end subroutine settle

  !> Write off what is no round-off of the present inventory: a leak, or the trace of mass now gone.
  pure subroutine audit(ledger, chemistry, step, single, mass)
    type(ledger_t), intent(inout) :: ledger
    type(chemistry_t), intent(in) :: chemistry
    integer(int64), intent(in) :: step
    logical, intent(in) :: single
    real(dp), intent(in) :: mass(:)  !< of each tracer [tracer units m3]
    real(dp) :: error(size(ledger%checked)), recent
    integer :: e

    error = kernel_error(ledger, chemistry)
    do e = 1, size(error)
      recent = error(e) - ledger%checked(e)
      if (abs(recent) <= round_off(ledger, step, single)*sum(abs(mass*chemistry%weights(:size(mass), e)))) cycle
      ledger%leaked(e) = ledger%leaked(e) + recent
    end do
    ledger%checked = error
    ledger%checked_at = step
  end subroutine audit

  !> What the biology has made of each element, beyond its external flows [element units m3].
  pure function kernel_error(ledger, chemistry) result(error)
    type(ledger_t), intent(in) :: ledger
    type(chemistry_t), intent(in) :: chemistry
    real(dp) :: error(size(ledger%checked)), net(ledger%variables), run(size(chemistry%places))
    integer :: e

    net = to_real(balance(ledger, [biology, lost]))
    run = extents(ledger)
    error = [(sum(net*chemistry%weights(:, e)) - sum(run*chemistry%gains(:, e)), e = 1, size(error))]
  end function kernel_error

  !> The largest share of an inventory that round-off can have changed since the last audit [1].
  pure real(dp) function round_off(ledger, step, single)
    type(ledger_t), intent(in) :: ledger
    integer(int64), intent(in) :: step
    logical, intent(in) :: single

    round_off = merge(1e-6_dp, 1e-11_dp, single)*real(step - ledger%checked_at + 1, dp)
  end function round_off
end module bgc_debts
