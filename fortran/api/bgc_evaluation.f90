!> Light, rates and reactions on one tile, for a host that does its own coupling. Threads may share a model here.
module bgc_evaluation
  use bgc_arrays, only: bgc_array, bgc_array_t, address_of, field_of, value_at
  use bgc_catalogue, only: needed_for_light
  use bgc_cells, only: cells_t, visit_cells
  use bgc_blocks, only: max_axes
  use bgc_columns, only: arrays_t, light_columns
  use bgc_fields, only: field_t
  use bgc_kinds, only: dp, int64
  use bgc_links, only: check_state, collect_inputs, collect_state, depth, inputs_t, is_linked, links_t, n_known, par
  use bgc_messages, only: bgc_status_t, fail, text
  use bgc_model, only: constants_t, n_inputs, n_tracers
  use bgc_settings, only: settings_t
  use bgc_tiles, only: check_values, columns_of, name_cell, tile_t, wide
  implicit none
  private
  public :: compute_light, visit, fail_to_converge

contains

  !> Write PAR into the wet cells of an aligned array.
  subroutine compute_light(links, settings, k, light, status)
    type(links_t), intent(in), target :: links
    type(settings_t), intent(in) :: settings
    type(constants_t), intent(in) :: k
    type(bgc_array_t), intent(in) :: light
    type(bgc_status_t), intent(inout) :: status
    type(inputs_t), target :: inputs
    type(arrays_t) :: arrays

    call check_state(links, n_tracers, status)
    call collect_state(links, arrays)
    call collect_inputs(links, needed_for_light, inputs, arrays, status)
    call check_values(links%tile, "thickness", links%thickness, 0.0_dp, huge(1.0_dp), &
                      "It must be finite and not negative.", status)
    if (status%failed() .or. size(links%tile%region) == 0) return
    call light_columns(k, settings%light_at_centre, columns_of(links%tile, wide), arrays, field_of(light))
  end subroutine compute_light

  !> Do one of the tasks of bgc_cells in each wet cell. PAR and depth are computed unless they are linked.
  subroutine visit(links, settings, k, task, dt, needed, results, status)
    use, intrinsic :: iso_c_binding, only: c_loc
    type(links_t), intent(in), target :: links
    type(settings_t), intent(in) :: settings
    type(constants_t), intent(in) :: k
    integer, intent(in) :: task
    real(dp), intent(in) :: dt  !< [s]
    logical, intent(in) :: needed(n_known)
    type(bgc_array_t), intent(in) :: results(:)  !< aligned; those that refer to nothing are skipped
    type(bgc_status_t), intent(inout) :: status
    type(inputs_t), target :: inputs
    type(arrays_t) :: arrays
    type(cells_t) :: box
    type(field_t) :: wet
    integer(int64) :: position(max_axes)
    integer :: order(3), cell(3), j
    logical :: failed

    call check_state(links, n_tracers, status)
    if (status%failed() .or. size(links%tile%region) == 0) return
    associate (n => links%tile%extent)
      if (needed(par) .and. .not. is_linked(links%inputs(par))) then
        allocate (inputs%par(n(1), n(2), n(3)))
        inputs%arrays(par) = bgc_array(inputs%par)
        call compute_light(links, settings, k, inputs%arrays(par), status)
      end if
      if (needed(depth) .and. .not. is_linked(links%inputs(depth))) call measure_depth(links, inputs)
      call collect_state(links, arrays)
      call collect_inputs(links, needed, inputs, arrays, status)
      if (status%failed()) return

      order = merge([3, 1, 2], [1, 2, 3], links%tile%vertical_axis == 1)
      wet = field_t(address_of(c_loc(links%tile%wet(1, 1, 1))), 1_int64, int(n(1), int64)*n(2))
      wet%stride(:2) = [1, n(1)]
      box%axes = 3
      box%extent(:3) = n(order)
    end associate
    box%wet = without_levels(wet)
    box%tracers = [(without_levels(arrays%variables(j)), j = 1, n_tracers)]
    box%inputs = [(without_levels(arrays%inputs(j)), j = 1, n_inputs)]
    call visit_cells(k, task, settings%method, dt, box, &
                     [(without_levels(field_of(results(j))), j = 1, size(results))], failed, position)
    if (.not. failed) return
    cell(order) = int(position(:3)) + 1
    call fail_to_converge(links%tile, cell, settings, status)

  contains

    !> The field with its levels as one more axis, in memory order.
    pure type(field_t) function without_levels(field)
      type(field_t), intent(in) :: field
      integer(int64) :: stride(3)

      stride = [field%stride(:2), field%level_stride]
      without_levels = field_t(field%address, field%bytes)
      without_levels%stride(:3) = stride(order)
    end function without_levels
  end subroutine visit

  subroutine measure_depth(links, inputs)
    type(links_t), intent(in) :: links
    type(inputs_t), intent(inout), target :: inputs
    real(dp) :: top, thickness
    integer :: i, j, level

    allocate (inputs%depth(links%tile%extent(1), links%tile%extent(2), links%tile%extent(3)))
    inputs%arrays(depth) = bgc_array(inputs%depth)
    do j = 1, links%tile%extent(2)
      do i = 1, links%tile%extent(1)
        top = 0
        do level = 1, links%tile%extent(3)
          if (links%tile%wet(i, j, level) == 0) cycle
          thickness = value_at(links%thickness, i, j, level)
          inputs%depth(i, j, level) = top + thickness/2
          top = top + thickness
        end do
      end do
    end do
  end subroutine measure_depth

  pure subroutine fail_to_converge(tile, cell, settings, status)
    type(tile_t), intent(in) :: tile
    integer, intent(in) :: cell(3)  !< of an aligned array
    type(settings_t), intent(in) :: settings
    type(bgc_status_t), intent(inout) :: status

    call fail(status, "The reactions found no finite result within "//trim(text(settings%method%max_substeps))// &
              " sub-steps in "//trim(name_cell(tile, cell(1), cell(2), cell(3)))//". Shorten the step, raise "// &
              "'tolerance' or 'max_substeps', or check the cell's values. Other cells may have advanced.")
  end subroutine fail_to_converge
end module bgc_evaluation
