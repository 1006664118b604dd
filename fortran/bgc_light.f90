!> Light by Beer and Lambert's law, with self-shading.
module bgc_light
  use bgc_kinds, only: dp, width
  use bgc_model, only: apply_flows, constants_t, derive_forcings, evaluate_attenuation, flow_extents, n_bands, &
                       n_flows, n_forcings, n_inputs, n_tracers, n_variables
  use bgc_slabs, only: par, slab_t, surface_par
  implicit none
  private
  public :: illuminate

contains

  !> Compute the slab's PAR, and what is left of the light below it.
  pure subroutine illuminate(k, centre, ahead, from_origin, slab)
    type(constants_t), intent(in) :: k
    logical, intent(in) :: centre  !< a layer gets the light at its centre, not its mean
    !> Shade with the plankton expected this much later; the middle of a step makes that step second order [s]
    real(dp), intent(in) :: ahead
    logical, intent(in) :: from_origin  !< shade with slab%origin, not slab%c
    type(slab_t), intent(inout) :: slab
    real(dp) :: c(width, n_variables), inputs(width, n_inputs), attenuation(width, n_bands)
    integer :: pass, first, last, band

    c = 0
    do pass = 1, merge(2, 1, ahead > 0)
      do first = 1, slab%padded, width
        last = first + width - 1
        if (from_origin) then
          c(:, :n_tracers) = slab%origin(first:last, :)
        else
          c(:, :n_tracers) = slab%c(first:last, :)
        end if
        inputs = slab%inputs(first:last, :)
        if (pass == 2) call look_ahead(k, inputs, ahead, c)
        call evaluate_attenuation(k, inputs, c, attenuation)
        do band = 1, n_bands
          call cross_layer(centre, attenuation(:, band), slab%thickness(first:last), &
                           slab%work(first:last, band), slab%work(first:last, n_bands + band))
        end do
      end do
      do band = 1, n_bands
        call descend(slab%columns, slab%bottom - slab%top + 1, band == 1, k%band_share(band), &
                     slab%inputs(:, surface_par), slab%work(:, band), slab%work(:, n_bands + band), &
                     slab%beam(:, band, pass), slab%inputs(:, par))
      end do
      slab%inputs(slab%cells + 1:slab%padded, par) = slab%inputs(1, par)
    end do
  end subroutine illuminate

  !> An Euler step, kept from overshooting.
  pure subroutine look_ahead(k, inputs, span, c)
    type(constants_t), intent(in) :: k
    real(dp), intent(in) :: inputs(width, n_inputs)  !< [declared units]
    real(dp), intent(in) :: span  !< [s]
    real(dp), intent(inout) :: c(width, n_variables)  !< [tracer units]
    real(dp) :: f(width, n_forcings), h(width), extent(width, n_flows), later(width, n_variables)

    h = span
    call derive_forcings(k, inputs, f)
    call flow_extents(k, f, h, c, extent)
    call apply_flows(k, extent, c, later)
    c(:, :n_tracers) = max(later(:, :n_tracers), c(:, :n_tracers)/2)
  end subroutine look_ahead

  !> The shares of the light at a layer's top that pass the layer, and that its plankton sees.
  pure subroutine cross_layer(centre, attenuation, thickness, passed, seen)
    logical, intent(in) :: centre
    real(dp), intent(in) :: attenuation(width)  !< [m-1]
    real(dp), intent(in) :: thickness(width)  !< [m]
    real(dp), intent(out) :: passed(width), seen(width)  !< [1]
    real(dp), parameter :: thin = 1e-3_dp  !< below this optical depth a series is more accurate than the quotient
    real(dp), parameter :: opaque = 700  !< beyond this one exp would underflow, on a slow path
    real(dp) :: x(width)

    x = max(attenuation, 0.0_dp)*thickness
    if (centre) then
      seen = exp(-min(x/2, opaque))
      passed = seen**2
    else
      passed = exp(-min(x, opaque))
      seen = merge(1 - x*(0.5_dp - x*(1/6.0_dp - x*(1/24.0_dp))), (1 - passed)/max(x, thin), x < thin)
    end if
  end subroutine cross_layer

  !> Follow one band down through the levels.
  pure subroutine descend(columns, levels, is_first, share, at_surface, passed, seen, beam, light)
    integer, intent(in) :: columns, levels
    logical, intent(in) :: is_first  !< the first band sets the light; the others add to it
    real(dp), intent(in) :: share  !< the band's, of the surface light [1]
    real(dp), intent(in) :: at_surface(columns, levels)  !< [W m-2]
    real(dp), intent(in) :: passed(columns, levels), seen(columns, levels)  !< [1]
    real(dp), intent(inout) :: beam(columns)  !< the share of the band that gets this deep [1]
    real(dp), intent(inout) :: light(columns, levels)  !< [W m-2]
    integer :: i, level

    do level = 1, levels
      do i = 1, columns
        light(i, level) = merge(0.0_dp, light(i, level), is_first) + share*at_surface(i, level)*beam(i)*seen(i, level)
        beam(i) = beam(i)*passed(i, level)
      end do
    end do
  end subroutine descend
end module bgc_light
