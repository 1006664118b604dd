! What f2py wraps of the offline transport. The modules that these call describe the arguments.

! allow(procedure-not-in-module)
subroutine transport(nx, ny, nz, nt, dt, area, volume, conductance, flow, flow_change, flow_weight, &
    mixing, mixing_change, mixing_weight, swept, tracers)
  use, intrinsic :: iso_fortran_env, only: int32, real64
  use bgc_transport, only: move_horizontally, move_vertically
  implicit none
  !f2py threadsafe
  integer(int32), intent(in) :: nx, ny, nz, nt
  real(real64), intent(in) :: dt, area(nx, ny), volume(nx, ny, nz), conductance(nx, ny, nz, 2)
  real(real64), intent(in) :: flow(nx, ny, nz, 2), flow_change(nx, ny, nz, 2), flow_weight
  real(real64), intent(in) :: mixing(nx, ny, nz), mixing_change(nx, ny, nz), mixing_weight
  real(real64), intent(inout) :: swept(nx, ny, nz), tracers(nx, ny, nz, nt)

  call move_horizontally(nx * ny, nx, nz, nt, dt, volume, flow, flow_change, flow_weight, conductance, swept, tracers)
  call move_vertically(nx * ny, nz, nt, dt, area, volume, swept, mixing, mixing_change, mixing_weight, tracers)
end subroutine transport

! allow(procedure-not-in-module)
subroutine tensor_diffusion(nx, ny, nz, nt, dt, volume, conductance, scale, cross, tracers)
  use, intrinsic :: iso_fortran_env, only: int32, real64
  use bgc_tensor_diffusion, only: diffuse
  implicit none
  !f2py threadsafe
  integer(int32), intent(in) :: nx, ny, nz, nt
  real(real64), intent(in) :: dt, volume(nx, ny, nz), conductance(nx, ny, nz, 2)
  real(real64), intent(in) :: scale(nx, ny, nz, 3), cross(nx, ny, nz, 3)
  real(real64), intent(inout) :: tracers(nx, ny, nz, nt)

  integer :: t

  do t = 1, nt
    call diffuse(nx, ny, nz, dt, volume, conductance, scale, cross, tracers(:, :, :, t))
  end do
end subroutine tensor_diffusion
