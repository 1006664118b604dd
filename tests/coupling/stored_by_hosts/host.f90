!> A host of the lagoon model that uses only the first release's calls. With `store`, it takes three steps, writes all
!> that a restart needs to stored.bin and goes on; otherwise it continues from that file. Both print the outcome.
program host
  use bgc_library, only: bgc_array, bgc_budget_t, bgc_constant, bgc_correction_t, bgc_status_t, bgc_t, bgc_tracers
  implicit none
  integer, parameter :: dp = kind(1d0)
  real(dp), target :: c(4, 3, 4), mud(4), dz(3) = [2, 3, 5]
  integer, target :: regions(4) = [0, 0, 1, 1]
  real(dp), allocatable :: values(:)
  type(bgc_budget_t), allocatable :: budgets(:)
  type(bgc_correction_t), allocatable :: corrections(:)
  type(bgc_t) :: bgc
  type(bgc_status_t) :: status
  character(len=8) :: task
  integer :: n, unit

  call bgc%add_tile([4, 3], 2, "first", bgc_array(dz), bgc_constant(100.0_dp), status, regions=bgc_array(regions))
  call bgc%start(status)
  do n = 1, 4
    c(:, :, n) = bgc_tracers(n)%value*spread([1.0_dp, 1.1_dp, 1.2_dp, 1.3_dp], 2, 3)
    call bgc%link(bgc_tracers(n)%name, bgc_array(c(:, :, n)), status)
  end do
  mud = 0.01_dp
  call bgc%link("mud", bgc_array(mud), status)
  call bgc%link("shortwave", bgc_constant(200.0_dp), status)
  call bgc%link("temperature", bgc_constant(15.0_dp), status)

  call get_command_argument(1, task)
  if (task == "store") then
    call take_steps()
    call bgc%get_restart(values, status)
    open (newunit=unit, file="stored.bin", access="stream", status="new", action="write")
    write (unit) c, mud, values
  else
    open (newunit=unit, file="stored.bin", access="stream", status="old", action="read")
    inquire (unit, size=n)
    allocate (values(n/8 - size(c) - size(mud)))
    read (unit) c, mud, values
    call bgc%set_restart(values, status)
  end if
  close (unit)
  call take_steps()
  call bgc%get_budget(budgets, status)
  call bgc%get_corrections(corrections, status)
  if (status%failed()) print *, trim(status%message)
  print "(es25.17e3)", c, mud, budgets, corrections

contains

  !> The transport leaks a little, and a river brings nutrient.
  subroutine take_steps()
    integer :: step

    do step = 1, 3
      call bgc%before_transport(3600.0_dp, status)
      c(:, 1, 2) = c(:, 1, 2)*1.0001_dp
      c(:, 1, 1) = c(:, 1, 1) + 0.01_dp
      call bgc%add_inflow("N", bgc_array(river()), status)
      call bgc%after_transport(status)
    end do
  end subroutine take_steps

  function river()
    real(dp), pointer :: river(:)
    real(dp), target, save :: amounts(4) = 2

    river => amounts
  end function river
end program host
