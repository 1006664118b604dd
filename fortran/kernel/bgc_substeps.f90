!> Take a chunk of cells through a time span, in fixed sub-steps or in each cell's own.
module bgc_substeps
  use bgc_chunks, only: any_positive
  use bgc_kernels, only: automatic, backward_euler, euler, method_t
  use bgc_kinds, only: dp, width
  use bgc_model, only: constants_t, derive_forcings, euler_step, evaluate_error_scales, n_flows, &
                       n_forcings, n_inputs, n_variables
  use bgc_schemes, only: estimate_order, take_step
  implicit none
  private
  public :: integrate

  real(dp), parameter :: negligible = 1e-5_dp  !< below this share of its element, a tracer's error is absolute

contains

  !> Integrate the reactions. No cell's result depends on the others in its chunk.
  pure subroutine integrate(k, method, needs_total, inputs, span, c, total, stuck, source)
    type(constants_t), intent(in) :: k
    type(method_t), intent(in) :: method
    logical, intent(in) :: needs_total
    real(dp), intent(in) :: inputs(width, n_inputs)  !< [declared units]
    real(dp), intent(in) :: span(width)  !< 0 leaves a cell as it is [s]
    real(dp), intent(inout) :: c(width, n_variables)  !< [tracer units]
    real(dp), intent(out) :: total(width, n_flows)  !< each flow's extent, if it is needed [tracer units]
    integer, intent(out) :: stuck  !< the first cell that reached max_substeps, or 0
    real(dp), intent(in), optional :: source(width, n_variables)  !< [tracer units s-1]
    real(dp) :: f(width, n_forcings), h(width), extent(width, n_flows)
    real(dp), dimension(width, n_variables) :: start, solution
    integer :: substep, j

    stuck = 0
    if (needs_total) total = 0
    call derive_forcings(k, inputs, f)
    if (method%substeps == automatic) then
      call adapt(k, method, needs_total, f, span, c, total, stuck, source, inputs)
      return
    end if

    h = span*(1.0_dp/method%substeps)
    do substep = 1, method%substeps
      if (method%scheme == backward_euler) then
        call adapt(k, method, needs_total, f, h, c, total, stuck, source)
        if (stuck > 0) return
        cycle
      else if (present(source)) then
        call add_source(c, h, source, start)
        call take_step(k, method%scheme, needs_total, f, h, c, start, solution, extent)
      else if (method%scheme == euler .and. .not. needs_total) then
        call euler_step(k, f, h, c)
        cycle
      else
        call take_step(k, method%scheme, needs_total, f, h, c, c, solution, extent)
      end if
      do j = 1, n_variables
        c(:, j) = solution(:, j)
      end do
      if (needs_total) total = total + extent
    end do
  end subroutine integrate

  !> Try the whole span, and divide it in each cell where the scheme fails or, given `inputs`, errs too much.
  !> Nothing is remembered from one span to the next, so a restart needs no state of the step control.
  pure subroutine adapt(k, method, needs_total, f, span, c, total, stuck, source, inputs)
    type(constants_t), intent(in) :: k
    type(method_t), intent(in) :: method
    logical, intent(in) :: needs_total
    real(dp), intent(in) :: f(width, n_forcings)  !< [various]
    real(dp), intent(in) :: span(width)  !< [s]
    real(dp), intent(inout) :: c(width, n_variables)  !< [tracer units]
    real(dp), intent(inout) :: total(width, n_flows)  !< [tracer units]
    integer, intent(out) :: stuck
    real(dp), intent(in), optional :: source(width, n_variables)  !< [tracer units s-1]
    real(dp), intent(in), optional :: inputs(width, n_inputs)  !< [declared units]
    real(dp), dimension(width) :: remaining, h, excess, taken, factor, ratio
    real(dp), dimension(width, n_variables) :: start, solution, error, larger, inventory
    real(dp) :: extent(width, n_flows)
    logical :: failed(width)
    integer :: try, j

    stuck = 0
    remaining = 0
    do j = 1, n_variables
      remaining = remaining + abs(c(:, j))
    end do
    remaining = merge(span, 0.0_dp, remaining <= huge(1.0_dp))  ! a NaN stays one at any step, and its owner reports it
    h = remaining
    do try = 1, method%max_substeps
      call add_source(c, h, source, start)
      excess = 0
      if (present(inputs)) then
        call take_step(k, method%scheme, needs_total, f, h, c, start, solution, extent, failed, error)
        larger = max(abs(c), abs(solution))  ! an empty cell has only what a source brings to be judged by
        call evaluate_error_scales(k, inputs, larger, inventory)
        do j = 1, n_variables
          ratio = abs(error(:, j))/(larger(:, j) + negligible*inventory(:, j) + tiny(1.0_dp))
          excess = max(excess, merge(ratio, 1e10_dp, ratio < 1e10_dp))
        end do
        excess = excess*(1/method%tolerance)
      else
        call take_step(k, method%scheme, needs_total, f, h, c, start, solution, extent, failed)
      end if

      taken = merge(h, 0.0_dp, excess <= 1)
      if (method%scheme == backward_euler) taken = merge(0.0_dp, taken, failed)
      do j = 1, n_variables
        c(:, j) = merge(solution(:, j), c(:, j), taken > 0)
      end do
      do j = 1, merge(n_flows, 0, needs_total)
        total(:, j) = total(:, j) + merge(extent(:, j), 0.0_dp, taken > 0)
      end do
      remaining = remaining - taken
      if (.not. any_positive(remaining)) return

      factor = 2
      if (present(inputs)) factor = 0.9_dp/root(max(excess, 1e-10_dp), estimate_order(method%scheme))
      factor = merge(0.5_dp, min(max(factor, 0.1_dp), 4.0_dp), failed)
      ! Equal pieces of what remains, so that the last one is no sliver.
      h = remaining/max(aint(remaining/max(h*factor, 1e-200_dp) + 0.999_dp), 1.0_dp)
    end do
    stuck = maxloc(merge(1, 0, remaining > 0), 1)
  end subroutine adapt

  pure function root(x, order)
    real(dp), intent(in) :: x(width)  !< [1]
    integer, intent(in) :: order
    real(dp) :: root(width)

    if (order == 2) then
      root = sqrt(x)
    else
      root = exp(log(x)/order)
    end if
  end function root

  pure subroutine add_source(c, h, source, start)
    real(dp), intent(in) :: c(width, n_variables)  !< [tracer units]
    real(dp), intent(in) :: h(width)  !< [s]
    real(dp), intent(in), optional :: source(width, n_variables)  !< [tracer units s-1]
    real(dp), intent(out) :: start(width, n_variables)  !< [tracer units]
    integer :: j

    do j = 1, n_variables
      start(:, j) = c(:, j)
      if (present(source)) start(:, j) = c(:, j) + h*source(:, j)
    end do
  end subroutine add_source
end module bgc_substeps
