!> Implicit vertical diffusion in one column, with no flux through its ends.
module bgc_mixing
  use bgc_kinds, only: dp
  implicit none
  private
  public :: mix

contains

  !> One backward Euler step. It is solved by weighted means, so strong mixing costs neither accuracy nor sign.
  pure subroutine mix(levels, thickness, diffusivity, dt, c)
    integer, intent(in) :: levels
    real(dp), intent(in) :: thickness(levels)  !< positive [m]
    real(dp), intent(in) :: diffusivity(levels)  !< at the top face of each layer; the first is not used [m2 s-1]
    real(dp), intent(in) :: dt  !< [s]
    real(dp), intent(inout) :: c(:, :)  !< (level, tracer) [tracer units]
    real(dp) :: from_below(levels), capacity(levels)
    real(dp) :: mean(size(c, 2), levels), exchange, coupled
    integer :: level

    ! Going down, the layers so far act as one of the given capacity [m] and mean concentration.
    capacity(1) = thickness(1)
    mean(:, 1) = c(1, :)
    do level = 2, levels
      exchange = dt*diffusivity(level)/((thickness(level - 1) + thickness(level))/2)
      from_below(level) = exchange/(capacity(level - 1) + exchange)
      coupled = capacity(level - 1)*from_below(level)
      capacity(level) = thickness(level) + coupled
      mean(:, level) = towards(c(level, :), mean(:, level - 1), coupled/capacity(level))
    end do
    c(levels, :) = mean(:, levels)
    do level = levels - 1, 1, -1
      c(level, :) = towards(mean(:, level), c(level + 1, :), from_below(level + 1))
    end do
  end subroutine mix

  !> A weighted mean that leaves equal values as they are.
  elemental real(dp) function towards(from, to, share)
    real(dp), intent(in) :: from, to  !< [tracer units]
    real(dp), intent(in) :: share  !< from 0 to 1 [1]

    towards = from + share*(to - from)
  end function towards
end module bgc_mixing
