!> A host of the lagoon model. `host store format_2` takes three steps, writes all that a restart needs to stored.bin
!> and goes on. `host continue format_2` continues from that file. Both print the outcome. Format 1 was stored with the
!> default options. Later formats are stored within a window, when one column has fallen dry.
program host
  use bgc_library, only: bgc_array, bgc_budget_t, bgc_constant, bgc_correction_t, bgc_field_length, bgc_status_t, &
                         bgc_t, bgc_tracers
  implicit none
  integer, parameter :: dp = kind(1d0)
  real(dp), target :: c(4, 3, 4), mud(4), dz(3) = [2, 3, 5]
  integer, target :: regions(4) = [0, 0, 1, 1]
  logical, target :: wet(4) = [.true., .false., .true., .true.]
  real(dp), allocatable :: values(:)
  type(bgc_budget_t), allocatable :: budgets(:)
  type(bgc_correction_t), allocatable :: corrections(:)
  type(bgc_t) :: bgc
  type(bgc_status_t) :: status
  character(len=8) :: task, format
  integer :: n, unit

  call get_command_argument(1, task)
  call get_command_argument(2, format)
  if (format /= "format_1") then
    call bgc%set_option("splitting", "concurrent", status)
    call bgc%set_option("every", 2, status)
  end if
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

  if (task == "store") then
    call take_steps()
    call bgc%set_wet(bgc_array(wet), status)
    call bgc%get_restart(values, status)
    open (newunit=unit, file="stored.bin", access="stream", status="new", action="write")
    write (unit) c, mud, size(values), values
    call write_fields()
  else if (format /= "format_1") then
    open (newunit=unit, file="stored.bin", access="stream", status="old", action="read")
    read (unit) c, mud, n
    allocate (values(n))
    read (unit) values
    call bgc%set_restart(values, status)
    call read_fields()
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
      if (format /= "format_1") call bgc%link("shortwave", bgc_constant(100.0_dp*step), status)
      call bgc%before_transport(3600.0_dp, status)
      c(:, 1, 2) = c(:, 1, 2)*1.0001_dp
      c(:, 1, 1) = c(:, 1, 1) + 0.01_dp
      call bgc%add_inflow("N", bgc_array(river()), status)
      call bgc%after_transport(status)
    end do
  end subroutine take_steps

  subroutine write_fields()
    character(len=bgc_field_length), allocatable :: names(:)
    real(dp), target :: field(4, 3)

    call bgc%list_restart_fields(names, status)
    do n = 1, size(names)
      call bgc%get_restart_field(names(n), bgc_array(field), status)
      write (unit) names(n), field
    end do
  end subroutine write_fields

  subroutine read_fields()
    character(len=79) :: name
    real(dp), target :: field(4, 3)

    do
      read (unit, iostat=n) name, field
      if (n /= 0) exit
      call bgc%set_restart_field(name, bgc_array(field), status)
    end do
  end subroutine read_fields

  function river()
    real(dp), pointer :: river(:)
    real(dp), target, save :: amounts(4) = 2

    river => amounts
  end function river
end program host
