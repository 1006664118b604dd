!> An exponential function that compilers can inline and vectorise.
!>
!> Plankton models spend much of their time in exp. The C library's is a call that spills every register, has
!> slow paths for extreme arguments, and is vectorised only on some systems. This one also gives the same bits
!> on every processor. Its relative error is below (3 + |x|) * 1.2e-16; results below 1e-307 are 0.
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
    ! The Pade approximant (6, 6) of 2**r is (even + odd)/(even - odd).
    real(dp), parameter :: e0 = 665280/ln2**6, e2 = 75600/ln2**4, e4 = 840/ln2**2
    real(dp), parameter :: o1 = 332640/ln2**5, o3 = 10080/ln2**3, o5 = 42/ln2
    real(dp) :: y, shifted, r, square, even, odd

    y = x*(1/ln2)
    y = merge(-1023.0_dp, y, y < -1023)  ! unlike max and min, these keep a NaN
    y = merge(1024.0_dp, y, y > 1024)
    shifted = y + shift
    r = y - (shifted - shift)
    square = r*r
    even = e0 + square*(e2 + square*(e4 + square))
    odd = r*(o1 + square*(o3 + square*o5))
    exponential = (even + odd)/(even - odd)*transfer(shiftl(transfer(shifted, 1_int64), 52), 1.0_dp)
  end function exponential
end module bgc_exp
