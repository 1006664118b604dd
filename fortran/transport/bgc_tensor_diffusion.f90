!> The explicit part of diffusion under a full symmetric tensor: all of its terms but zz.
!>
!> For the cross terms, each face's jump is scaled by the root of its area over its length, averaged to the cells,
!> multiplied by the tensor there, and averaged back. The whole operator is then symmetric and never raises a
!> tracer's variance, beside land and partial cells too, wherever the tensor is positive semi-definite. The terms xx
!> and yy are taken in the same step: split from the cross terms, they no longer keep a singular tensor stable.
module bgc_tensor_diffusion
  use bgc_kinds, only: dp
  implicit none
  private
  public :: diffuse

contains

  !> One step for one tracer, on a tile with a halo of two cells. The halo is left out of date.
  pure subroutine diffuse(nx, ny, nz, dt, volume, conductance, scale, cross, tracer)
    integer, intent(in) :: nx, ny, nz
    real(dp), intent(in) :: dt                          !< [s]
    real(dp), intent(in) :: volume(nx, ny, nz)          !< 0 on land [m3]
    real(dp), intent(in) :: conductance(nx, ny, nz, 2)  !< of xx and yy, at x and y faces [m3 s-1]
    real(dp), intent(in) :: scale(nx, ny, nz, 3)        !< sqrt(area / distance) at x, y and top faces [m1/2]
    real(dp), intent(in) :: cross(nx, ny, nz, 3)        !< xy, xz and yz, along rising indices; 0 on land [m2 s-1]
    real(dp), intent(inout) :: tracer(nx, ny, nz)       !< [tracer]

    real(dp), allocatable :: old(:, :, :), cross_flux(:, :, :, :)
    real(dp) :: x, y, z, along, is_open
    integer :: i, j, k, above, below

    allocate (old(nx, ny, nz), cross_flux(nx, ny, nz, 3))
    old = merge(tracer, 0.0_dp, volume > 0)
    call find_cross_flux(nx, ny, nz, scale, cross, old, cross_flux)
    do k = 1, nz
      above = max(k - 1, 1)
      below = min(k + 1, nz)
      is_open = merge(0.0_dp, 1.0_dp, k == nz)
      do j = 3, ny - 2
        do i = 3, nx - 2
          x = scale(i + 1, j, k, 1) * (cross_flux(i, j, k, 1) + cross_flux(i + 1, j, k, 1)) &
            - scale(i, j, k, 1) * (cross_flux(i - 1, j, k, 1) + cross_flux(i, j, k, 1))
          y = scale(i, j + 1, k, 2) * (cross_flux(i, j, k, 2) + cross_flux(i, j + 1, k, 2)) &
            - scale(i, j, k, 2) * (cross_flux(i, j - 1, k, 2) + cross_flux(i, j, k, 2))
          z = is_open * scale(i, j, below, 3) * (cross_flux(i, j, k, 3) + cross_flux(i, j, below, 3)) &
            - scale(i, j, k, 3) * (cross_flux(i, j, above, 3) + cross_flux(i, j, k, 3))
          along = conductance(i + 1, j, k, 1) * (old(i + 1, j, k) - old(i, j, k)) &
            + conductance(i, j, k, 1) * (old(i - 1, j, k) - old(i, j, k)) &
            + conductance(i, j + 1, k, 2) * (old(i, j + 1, k) - old(i, j, k)) &
            + conductance(i, j, k, 2) * (old(i, j - 1, k) - old(i, j, k))
          if (volume(i, j, k) > 0) tracer(i, j, k) = old(i, j, k) + dt * (along + (x + y + z) / 4) / volume(i, j, k)
        end do
      end do
    end do
  end subroutine diffuse

  !> The cross terms times twice the scaled gradient, at the centres.
  pure subroutine find_cross_flux(nx, ny, nz, scale, cross, tracer, cross_flux)
    integer, intent(in) :: nx, ny, nz
    real(dp), intent(in) :: scale(nx, ny, nz, 3)  !< 0 at closed faces [m1/2]
    real(dp), intent(in) :: cross(nx, ny, nz, 3)  !< [m2 s-1]
    real(dp), intent(in) :: tracer(nx, ny, nz)    !< finite on land [tracer]
    real(dp), intent(out) :: cross_flux(nx, ny, nz, 3)  !< but for the outermost rows and columns [tracer m5/2 s-1]

    real(dp) :: x, y, z
    integer :: i, j, k, above, below

    do k = 1, nz
      above = max(k - 1, 1)
      below = min(k + 1, nz)
      do j = 2, ny - 1
        do i = 2, nx - 1
          x = scale(i, j, k, 1) * (tracer(i, j, k) - tracer(i - 1, j, k)) &
            + scale(i + 1, j, k, 1) * (tracer(i + 1, j, k) - tracer(i, j, k))
          y = scale(i, j, k, 2) * (tracer(i, j, k) - tracer(i, j - 1, k)) &
            + scale(i, j + 1, k, 2) * (tracer(i, j + 1, k) - tracer(i, j, k))
          z = scale(i, j, k, 3) * (tracer(i, j, k) - tracer(i, j, above)) &
            + scale(i, j, below, 3) * (tracer(i, j, below) - tracer(i, j, k))
          cross_flux(i, j, k, 1) = cross(i, j, k, 1) * y + cross(i, j, k, 2) * z
          cross_flux(i, j, k, 2) = cross(i, j, k, 1) * x + cross(i, j, k, 3) * z
          cross_flux(i, j, k, 3) = cross(i, j, k, 2) * x + cross(i, j, k, 3) * y
        end do
      end do
    end do
  end subroutine find_cross_flux

end module bgc_tensor_diffusion
