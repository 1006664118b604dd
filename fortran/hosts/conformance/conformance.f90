!> Checks the library, as this compiler and these flags have built it, in a mock host of every layout.
program conformance
  use, intrinsic :: ieee_arithmetic, only: ieee_invalid, ieee_set_flag, ieee_set_halting_mode, ieee_support_halting
  use, intrinsic :: iso_fortran_env, only: dp => real64, int64
  use bgc_catalogue, only: element_weights
  use bgc_library, only: bgc_budget_t, bgc_error, bgc_ok, bgc_parameters
  use bgc_mock_host, only: area, dt, first_state, host_t, is_wet, layout_t, n_tracers, nx, ny, nz, variables, volume
  implicit none

  integer, parameter :: steps = 12
  integer :: failures

  failures = 0
  call check_all()
  if (failures > 0) error stop "The library does not conform. Build it without fast-math, or with another compiler."

contains

  subroutine check_all()
    real(dp), allocatable :: reference(:, :, :, :)

    call check_plain_run(reference)
    call check_layouts(reference)
    call check_restart(reference)
    call check_single_precision(reference)
    call check_fault()
  end subroutine check_all

  subroutine check_plain_run(state)
    real(dp), allocatable, intent(out) :: state(:, :, :, :)  !< [tracer units]
    type(host_t), target :: host

    call host%set_up(layout_t(), first_state())
    call host%run(steps)
    call host%get_state(state)
    call judge("a run ends without error or warning", host%status%code == bgc_ok, host%status%message)
    if (host%status%failed()) error stop "No other check can run."
    call judge("nothing is negative", all(state >= 0))
    call judge("each element is held to 1e-12", is_conserved(host, 1e-12_dp))
  end subroutine check_plain_run

  !> Under OpenMP, these models run at the same time.
  subroutine check_layouts(reference)
    real(dp), intent(in) :: reference(:, :, :, :)  !< [tracer units]
    type(layout_t) :: layouts(12)
    logical :: passed(size(layouts))
    character(len=100) :: what
    integer :: n, axis

    layouts = [(layout_t(axis, "first", 0, 2), layout_t(axis, "last", 0, 1), layout_t(axis, "first", 2, 1), &
                layout_t(axis, "last", 1, 3), axis = 1, 3)]
    !$omp parallel do
    do n = 1, size(layouts)
      passed(n) = gives_the_bits(layouts(n), reference)
    end do
    do n = 1, size(layouts)
      write (what, "('the same bits with vertical axis ', i0, ', surface ', a, ', halo ', i0, ', tiles ', i0)") &
        layouts(n)%vertical_axis, trim(layouts(n)%surface), layouts(n)%halo, layouts(n)%tiles
      call judge(what, passed(n))
    end do
  end subroutine check_layouts

  recursive logical function gives_the_bits(layout, reference)
    type(layout_t), intent(in) :: layout
    real(dp), intent(in) :: reference(:, :, :, :)  !< [tracer units]
    type(host_t), target :: host

    call host%set_up(layout, first_state())
    call host%run(steps)
    gives_the_bits = has_the_bits(host, reference)
  end function gives_the_bits

  subroutine check_restart(reference)
    real(dp), intent(in) :: reference(:, :, :, :)  !< [tracer units]
    type(host_t), target :: first, second
    real(dp), allocatable :: state(:, :, :, :), books(:)

    call first%set_up(layout_t(), first_state())
    call first%run(steps/2)
    call first%get_state(state)
    call first%bgc%get_restart(books, first%status)
    call second%set_up(layout_t(tiles=4), state)
    call second%bgc%set_restart(books, second%status)
    call second%run(steps - steps/2)
    call judge("a restart on other tiles gives the same bits", has_the_bits(second, reference), second%status%message)
  end subroutine check_restart

  subroutine check_single_precision(reference)
    real(dp), intent(in) :: reference(:, :, :, :)  !< [tracer units]
    type(host_t), target :: host
    real(dp), allocatable :: state(:, :, :, :)

    call host%set_up(layout_t(halo=1, single=.true.), first_state())
    call host%run(steps)
    call host%get_state(state)
    call judge("single precision agrees to 1e-3", all(abs(state - reference) <= 1e-3_dp*maxval(reference)))
    call judge("single precision holds each element to 1e-6", is_conserved(host, 1e-6_dp), host%status%message)
  end subroutine check_single_precision

  subroutine check_fault()
    type(host_t), target :: host
    real(dp), allocatable :: state(:, :, :, :)

    if (ieee_support_halting(ieee_invalid)) call ieee_set_halting_mode(ieee_invalid, .false.)
    allocate (state, source=first_state())
    state(3, 1, 2, 1) = transfer(int(z"7FF8000000000000", int64), 1.0_dp)
    call host%set_up(layout_t(), state)
    call host%bgc%before_transport(dt, host%status)
    call judge("a NaN in the water is an error that names its cell", host%status%code == bgc_error .and. &
               index(host%status%message, "level 2 from the surface at i = 3, j = 1") > 0, host%status%message)
    call ieee_set_flag(ieee_invalid, .false.)
  end subroutine check_fault

  !> Whether the water has these bits, and land and halo are as they were.
  recursive logical function has_the_bits(host, reference)
    type(host_t), intent(in) :: host
    real(dp), intent(in) :: reference(:, :, :, :)  !< [tracer units]
    real(dp), allocatable :: state(:, :, :, :)

    call host%get_state(state)
    has_the_bits = host%is_dry_untouched()
    if (host%status%code /= bgc_ok) has_the_bits = .false.
    if (any(transfer(state, [0_int64]) /= transfer(reference, [0_int64]))) has_the_bits = .false.
  end function has_the_bits

  !> Whether the host's own sums have changed by no more than the model's external flows.
  logical function is_conserved(host, tolerance)
    type(host_t), intent(inout), target :: host
    real(dp), intent(in) :: tolerance  !< [1]
    type(bgc_budget_t), allocatable :: budgets(:)
    real(dp), allocatable :: state(:, :, :, :), weights(:, :)
    real(dp) :: before(size(variables)), after(size(variables)), parameters(size(bgc_parameters))
    integer :: e

    call host%bgc%get_budget(budgets, host%status)
    call host%get_state(state)
    before = masses(first_state())
    after = masses(state)
    parameters = bgc_parameters%value
    allocate (weights, source=element_weights(parameters))
    is_conserved = host%status%code == bgc_ok
    do e = 1, size(budgets)
      if (abs(sum((after - before)*weights(:, e)) - budgets(e)%sources - budgets(e)%surface - budgets(e)%floor) > &
          tolerance*sum((before + after)*abs(weights(:, e)))/2) is_conserved = .false.
    end do
  end function is_conserved

  pure function masses(state)
    real(dp), intent(in) :: state(:, :, :, :)  !< [tracer units]
    real(dp) :: masses(size(variables))
    integer :: i, j, k

    masses = 0
    do k = 1, nz
      do j = 1, ny
        do i = 1, nx
          if (.not. is_wet(i, j, k)) cycle
          masses(:n_tracers) = masses(:n_tracers) + state(i, j, k, :n_tracers)*volume(i, j, k)
          masses(n_tracers + 1:) = masses(n_tracers + 1:) + state(i, j, k, n_tracers + 1:)*area
        end do
      end do
    end do
  end function masses

  subroutine judge(what, passed, message)
    character(len=*), intent(in) :: what
    logical, intent(in) :: passed
    character(len=*), intent(in), optional :: message

    print "(a)", merge("ok      ", "FAILED  ", passed)//trim(what)
    if (passed) return
    failures = failures + 1
    if (present(message)) print "(8x, a)", trim(message)
  end subroutine judge
end program conformance
