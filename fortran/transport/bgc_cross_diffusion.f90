!> The off-diagonal terms of a symmetric diffusivity tensor.
!>
!> Each face's jump is scaled by the root of its area over its length, averaged to the cells, multiplied by the
!> tensor there, and averaged back. With the diagonal terms the operator is then symmetric and never raises a
!> tracer's variance, beside land and partial cells too, wherever the tensor is positive semi-definite.
module bgc_cross_diffusion
  use bgc_kinds, only: dp
  implicit none
  private
  public :: diffuse_across

contains

  !> One explicit step for one tracer, on a tile with a halo of two cells. The halo is left out of date.
  pure subroutine diffuse_across(nx, ny, nz, dt, volume, scale, tensor, tracer)
    integer, intent(in) :: nx, ny, nz
    real(dp), intent(in) :: dt                     !< [s]
    real(dp), intent(in) :: volume(nx, ny, nz)     !< 0 on land [m3]
    real(dp), intent(in) :: scale(nx, ny, nz, 3)   !< sqrt(area / distance) at x, y and top faces; 0 if closed [m1/2]
    real(dp), intent(in) :: tensor(nx, ny, nz, 3)  !< xy, xz and yz, along rising indices; 0 on land [m2 s-1]
    real(dp), intent(inout) :: tracer(nx, ny, nz)  !< [tracer]

    real(dp), allocatable :: pull(:, :, :, :)  ! the tensor times the scaled gradient, at cell centres
    real(dp) :: x, y, z, floor
    integer :: i, j, k, above, below

    allocate (pull(nx, ny, nz, 3))
    do k = 1, nz
      above = max(k - 1, 1)
      below = min(k + 1, nz)
      do j = 2, ny - 1
        do i = 2, nx - 1
          x = rise(scale(i, j, k, 1), tracer(i - 1, j, k), tracer(i, j, k)) &
            + rise(scale(i + 1, j, k, 1), tracer(i, j, k), tracer(i + 1, j, k))
          y = rise(scale(i, j, k, 2), tracer(i, j - 1, k), tracer(i, j, k)) &
            + rise(scale(i, j + 1, k, 2), tracer(i, j, k), tracer(i, j + 1, k))
          z = rise(scale(i, j, k, 3), tracer(i, j, above), tracer(i, j, k)) &
            + rise(scale(i, j, below, 3), tracer(i, j, k), tracer(i, j, below))
          pull(i, j, k, 1) = tensor(i, j, k, 1) * y + tensor(i, j, k, 2) * z
          pull(i, j, k, 2) = tensor(i, j, k, 1) * x + tensor(i, j, k, 3) * z
          pull(i, j, k, 3) = tensor(i, j, k, 2) * x + tensor(i, j, k, 3) * y
        end do
      end do
    end do
    do k = 1, nz
      above = max(k - 1, 1)
      below = min(k + 1, nz)
      floor = merge(0.0_dp, 1.0_dp, k == nz)
      do j = 3, ny - 2
        do i = 3, nx - 2
          x = scale(i + 1, j, k, 1) * (pull(i, j, k, 1) + pull(i + 1, j, k, 1)) &
            - scale(i, j, k, 1) * (pull(i - 1, j, k, 1) + pull(i, j, k, 1))
          y = scale(i, j + 1, k, 2) * (pull(i, j, k, 2) + pull(i, j + 1, k, 2)) &
            - scale(i, j, k, 2) * (pull(i, j - 1, k, 2) + pull(i, j, k, 2))
          z = floor * scale(i, j, below, 3) * (pull(i, j, k, 3) + pull(i, j, below, 3)) &
            - scale(i, j, k, 3) * (pull(i, j, above, 3) + pull(i, j, k, 3))
          x = tracer(i, j, k) + 0.25_dp * dt * (x + y + z) / max(volume(i, j, k), tiny(dt))
          tracer(i, j, k) = merge(x, tracer(i, j, k), volume(i, j, k) > 0)
        end do
      end do
    end do
  end subroutine diffuse_across

  !> The scaled jump across a face. What lies behind a closed one is not used.
  elemental real(dp) function rise(scale, lower, upper)
    real(dp), intent(in) :: scale         !< [m1/2]
    real(dp), intent(in) :: lower, upper  !< [tracer]

    rise = merge(scale * (upper - lower), 0.0_dp, scale > 0)
  end function rise

end module bgc_cross_diffusion
