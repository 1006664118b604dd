!> Sums that do not depend on the order of their terms (Hallberg and Adcroft 2014, Parallel Computing 40).
!>
!> A column is summed from the surface down, on one rank. Columns are then added as fixed-point integers,
!> which is exact, so a total has the same bits on any decomposition.
module bgc_sums
  use bgc_kinds, only: dp, int64
  implicit none
  private
  public :: add_exactly, add_sum, add_sums, clear_sums, canonical, to_real

  integer, parameter :: n_limbs = 8  !< the least significant first
  integer, parameter :: limb_bits = 40  !< leaves room to add the sums of a million ranks
  integer, parameter :: lowest_bit = -200  !< so terms may lie between 1e-60 and 1e36
  integer, parameter, public :: sum_words = n_limbs + 1  !< the last word counts terms that are NaN or too large

  real(dp), parameter :: limb_unit(n_limbs) = 2.0_dp**(lowest_bit + limb_bits*[0, 1, 2, 3, 4, 5, 6, 7])
  integer(int64), parameter :: large_limb = 2_int64**(limb_bits + 2)
  real(dp), parameter :: too_large = limb_unit(n_limbs)*2.0_dp**limb_bits

contains

  !> Add each column's amount to an exact sum.
  pure subroutine add_exactly(columns, integral, area, total)
    integer, intent(in) :: columns
    real(dp), intent(in) :: integral(columns)  !< [tracer units m]
    real(dp), intent(in) :: area(columns)  !< [m2]
    integer(int64), intent(inout) :: total(sum_words)  !< [tracer units m3]
    integer :: i

    if (columns > 8) then
      call add_in_vectors(columns, integral, area, total)
      call carry(total)
    else
      do i = 1, columns
        call add_term(integral(i)*area(i), total)
      end do
    end if
  end subroutine add_exactly

  pure subroutine add_term(term, total)
    real(dp), intent(in) :: term  !< [tracer units m3]
    integer(int64), intent(inout) :: total(sum_words)  !< [tracer units m3]
    integer(int64) :: digits, signum
    integer :: lowest, limb

    if (.not. abs(term) < too_large) total(sum_words) = total(sum_words) + 1
    if (.not. (abs(term) < too_large .and. abs(term) >= limb_unit(1))) return
    digits = ibset(ibits(bits(term), 0, 52), 52)
    lowest = int(ibits(bits(term), 52, 11)) - 1075 - lowest_bit  ! the place of the last digit among the limbs' bits
    signum = merge(-1, 1, term < 0)
    do limb = max(lowest, 0)/limb_bits, (lowest + 52)/limb_bits
      total(limb + 1) = total(limb + 1) + signum*ibits(ishft(digits, lowest - limb*limb_bits), 0, limb_bits)
      if (abs(total(limb + 1)) >= large_limb) call carry(total)
    end do
  end subroutine add_term

  pure subroutine add_in_vectors(columns, integral, area, total)
    integer, intent(in) :: columns
    real(dp), intent(in) :: integral(columns)  !< [tracer units m]
    real(dp), intent(in) :: area(columns)  !< [m2]
    integer(int64), intent(inout) :: total(sum_words)  !< [tracer units m3]
    ! Many processors have no vector instruction that makes a real an integer, and a maximum of reals does not
    ! vectorise without fast-math. Both are done on the bits.
    real(dp), parameter :: shift = 1.5_dp*2.0_dp**52  ! adding it leaves a whole number in the lowest bits
    real(dp) :: rest(columns), part
    integer(int64) :: invalid, limb_sum, largest
    integer :: i, limb

    invalid = 0
    largest = 0
    do i = 1, columns
      rest(i) = integral(i)*area(i)
      invalid = invalid + merge(0_int64, 1_int64, abs(rest(i)) < too_large)
      rest(i) = merge(rest(i), 0.0_dp, abs(rest(i)) < too_large)
      largest = max(largest, bits(abs(rest(i))))
    end do
    total(sum_words) = total(sum_words) + invalid

    do limb = n_limbs, 1, -1
      if (largest < bits(limb_unit(limb))) cycle  ! most sums fill only two or three limbs
      limb_sum = 0
      largest = 0
      do i = 1, columns
        part = aint(rest(i)*(1/limb_unit(limb)))
        rest(i) = rest(i) - part*limb_unit(limb)
        limb_sum = limb_sum + (bits(part + shift) - bits(shift))
        largest = max(largest, bits(abs(rest(i))))
      end do
      total(limb) = total(limb) + limb_sum
    end do
  end subroutine add_in_vectors

  pure subroutine add_sum(part, total)
    integer(int64), intent(in) :: part(sum_words)
    integer(int64), intent(inout) :: total(sum_words)

    total = total + part
    call carry(total)
  end subroutine add_sum

  ! These two take an array of any rank as one loop. Three nested ones would cost as much as the step of a box.
  pure subroutine clear_sums(words, totals)
    integer, intent(in) :: words
    integer(int64), intent(out) :: totals(words)

    totals = 0
  end subroutine clear_sums

  pure subroutine add_sums(words, parts, totals)
    integer, intent(in) :: words
    integer(int64), intent(in) :: parts(words)
    integer(int64), intent(inout) :: totals(words)

    totals = totals + parts
  end subroutine add_sums

  !> Move each limb's overflow into the next, if one has grown large. The value stays the same.
  pure subroutine carry(total)
    integer(int64), intent(inout) :: total(sum_words)
    integer(int64) :: overflow
    integer :: limb

    if (iany(abs(total(:n_limbs - 1))) < large_limb) return
    do limb = 1, n_limbs - 1
      overflow = total(limb)/2_int64**limb_bits
      total(limb) = total(limb) - overflow*2_int64**limb_bits
      total(limb + 1) = total(limb + 1) + overflow
    end do
  end subroutine carry

  !> The one form that equal sums share: only the last limb may be negative or large.
  pure function canonical(given) result(total)
    integer(int64), intent(in) :: given(sum_words)
    integer(int64) :: total(sum_words)
    integer :: limb

    total = given
    do limb = 1, n_limbs - 1
      total(limb + 1) = total(limb + 1) + shifta(total(limb), limb_bits)
      total(limb) = ibits(total(limb), 0, limb_bits)
    end do
  end function canonical

  !> The nearest reals to exact sums.
  pure function to_real(sums) result(values)
    integer(int64), intent(in) :: sums(:, :)  !< (word, row)
    real(dp) :: values(size(sums, 2))
    integer(int64) :: total(sum_words), signum, leading
    integer :: row, limb, taken, power

    do row = 1, size(sums, 2)
      total = canonical(sums(:, row))
      signum = sign(1_int64, total(n_limbs))
      if (signum < 0) total = canonical(-total)
      ! Take the leading 62 bits, and set the last of them if any that follow is. That rounds as the whole would.
      leading = total(n_limbs)
      power = 0
      do limb = n_limbs - 1, 1, -1
        taken = max(min(limb_bits, leadz(leading) - 2), 0)
        leading = ior(shiftl(leading, taken), shiftr(total(limb), limb_bits - taken))
        if (ibits(total(limb), 0, limb_bits - taken) /= 0) leading = ibset(leading, 0)
        power = power + limb_bits - taken
      end do
      values(row) = scale(real(signum*leading, dp), lowest_bit + power)
    end do
  end function to_real

  elemental integer(int64) function bits(x)
    real(dp), intent(in) :: x  !< [any]

    bits = transfer(x, bits)
  end function bits
end module bgc_sums
