!> An exponential function that compilers can inline and vectorise.
!>
!> Plankton models spend much of their time in exp. The C library's is a call that spills every register, has
!> slow paths for extreme arguments, and is vectorised only on some systems. This one also gives the same bits
!> on every processor. Its relative error is below (5 + |x|) * 1.3e-16, where the second term is the
!> rounding of x / ln 2. Results below 1e-308 are 0.
module bgc_exp
  use bgc_kinds, only: dp, int64
  implicit none
  private
  public :: exponential

contains

  elemental real(dp) function exponential(x)
    real(dp), intent(in) :: x  !< [1]
    real(dp), parameter :: ln2 = log(2.0_dp)
    real(dp), parameter :: shift = 1.5_dp*2.0_dp**52 + 1023  ! adding it rounds, and leaves an exponent's bits
    real(dp), parameter :: largest = 709.43_dp  ! above it the power of two overflows
    real(dp), parameter :: infinity = transfer(shiftl(2047_int64, 52), 1.0_dp)
    ! (even + odd)/(even - odd) equals 2**r at 11 Chebyshev nodes in [-1/2, 1/2], and is within 6e-18 between them.
    real(dp), parameter :: e0 = 189154.52435791053_dp, e2 = 10097.461425708074_dp, e4 = 43.30251068623498_dp
    real(dp), parameter :: o1 = 65555.96262442159_dp, o3 = 874.8001404202922_dp
    real(dp) :: y, shifted, r, square, even, odd

    y = max(x*(1/ln2), -1023.0_dp)
    shifted = y + shift
    r = y - (shifted - shift)
    square = r*r
    even = e0 + square*(e2 + square*e4)
    odd = r*(o1 + square*(o3 + square))
    exponential = (even + odd)/(even - odd)*transfer(shiftl(transfer(shifted, 1_int64), 52), 1.0_dp)
    exponential = merge(exponential, abs(x) + infinity, x <= largest)  ! which keeps a NaN
  end function exponential
end module bgc_exp
