!> The working copy of some levels of a block, small enough to stay in the cache while all is done to it.
!> Its cells are numbered across the columns, then down, and are handed to the model in chunks.
module bgc_slabs
  use bgc_blocks, only: block_t, max_columns
  use bgc_fields, only: gather, view_t
  use bgc_kinds, only: dp, width
  use bgc_model, only: has_boundaries, input_role, n_bands, n_inputs, n_tracers, n_variables
  use bgc_sinking, only: layers_t
  implicit none
  private
  public :: new_slab, start_columns, set_levels, load_cells, load_inputs, find_geometry, pad

  integer, parameter, public :: par = 1, surface_par = 2  !< the first two inputs of every model
  integer, parameter :: depth = 1, per_top = 2, per_bottom = 3, own_thickness = 4  !< values of input_role

  type, public :: slab_t
    integer :: columns = 0
    integer :: top = 1, bottom = 0  !< levels
    integer :: cells = 0
    integer :: padded = 0  !< cells, rounded up to whole chunks
    real(dp), allocatable :: c(:, :)  !< (cell, tracer) [tracer units]
    real(dp), allocatable :: origin(:, :)  !< (cell, tracer): c before transport, under IMEX [tracer units]
    real(dp), allocatable :: inputs(:, :)  !< (cell, input) [declared units]
    real(dp), allocatable :: thickness(:)  !< 0 in dry cells and in the padding [m]
    real(dp), allocatable :: work(:, :)  !< (cell, :): light's shares, sinking speeds or extents
    real(dp), allocatable :: pools(:, :)  !< (column, variable); only those past the tracers are used [pool units]
    real(dp), allocatable :: beam(:, :, :)  !< (column, band, pass): share of the light that reaches the slab [1]
    real(dp) :: depth(max_columns) = 0  !< of the slab's top [m]
    type(layers_t) :: layers
  end type slab_t

contains

  !> Make room for a number of cells.
  pure subroutine new_slab(cells, work_arrays, slab)
    integer, intent(in) :: cells, work_arrays
    type(slab_t), intent(out) :: slab
    integer :: n

    n = (cells/width + 1)*width + 8  ! no power of two, which would put all tracers into the same cache sets
    allocate (slab%c(n, n_tracers), slab%origin(n, n_tracers), slab%inputs(n, n_inputs), slab%thickness(n))
    allocate (slab%work(n, max(work_arrays, n_tracers, 2*n_bands)))
    allocate (slab%pools(max_columns, n_variables), slab%beam(max_columns, n_bands, 2))
    slab%inputs = 1  ! an input that this task does not need may be absent
  end subroutine new_slab

  !> Begin at the surface of a number of columns.
  pure subroutine start_columns(columns, slab)
    integer, intent(in) :: columns
    type(slab_t), intent(inout) :: slab

    slab%columns = columns
    slab%beam(:columns, :, :) = 1
    slab%depth(:columns) = 0
  end subroutine start_columns

  pure subroutine set_levels(top, bottom, slab)
    integer, intent(in) :: top, bottom
    type(slab_t), intent(inout) :: slab

    slab%top = top
    slab%bottom = bottom
    slab%cells = slab%columns*(bottom - top + 1)
    slab%padded = (slab%cells + width - 1)/width*width
  end subroutine set_levels

  !> Load the tracers and the thickness. Dry cells take a wet cell's tracers, on which the model is safe to run.
  subroutine load_cells(tracers, thickness, block, slab)
    type(view_t), intent(in) :: tracers(n_tracers), thickness
    type(block_t), intent(in) :: block
    type(slab_t), intent(inout) :: slab
    integer :: j

    do j = 1, n_tracers
      call gather(tracers(j), block, slab%top, slab%bottom, slab%c(:, j))
    end do
    call pad(slab%cells, slab%padded, slab%c)
    if (thickness%field%bytes == 0) return
    call gather(thickness, block, slab%top, slab%bottom, slab%thickness, dry=0.0_dp)
    slab%thickness(slab%cells + 1:slab%padded) = 0
  end subroutine load_cells

  !> Load the inputs that the host gave. Light below zero, which interpolation can make, is darkness.
  subroutine load_inputs(inputs, block, slab)
    type(view_t), intent(in) :: inputs(n_inputs)
    type(block_t), intent(in) :: block
    type(slab_t), intent(inout) :: slab
    integer :: j, n

    n = slab%cells
    do j = 1, n_inputs
      if (inputs(j)%field%bytes == 0) cycle
      call gather(inputs(j), block, slab%top, slab%bottom, slab%inputs(:, j))
      if (j <= surface_par) slab%inputs(:n, j) = merge(0.0_dp, slab%inputs(:n, j), slab%inputs(:n, j) < 0)
    end do
    call pad(slab%cells, slab%padded, slab%inputs)
  end subroutine load_inputs

  !> Fill the inputs that say where a cell lies. With boundary fluxes, slab%layers must be measured.
  pure subroutine find_geometry(inputs, slab)
    type(view_t), intent(in) :: inputs(n_inputs)
    type(slab_t), intent(inout) :: slab
    integer :: j, i, cell, first

    do j = 1, n_inputs
      if (inputs(j)%field%bytes /= 0) cycle
      select case (input_role(j))
      case (depth)
        do first = 0, slab%cells - 1, slab%columns
          do i = 1, slab%columns
            slab%inputs(first + i, j) = slab%depth(i) + slab%thickness(first + i)/2
            slab%depth(i) = slab%depth(i) + slab%thickness(first + i)
          end do
        end do
        slab%inputs(slab%cells + 1:slab%padded, j) = slab%inputs(1, j)
      case (own_thickness)
        slab%inputs(:slab%padded, j) = slab%thickness(:slab%padded)
      case (per_top, per_bottom)
        slab%inputs(:slab%padded, j) = 0
        if (.not. (has_boundaries .and. allocated(slab%layers%top))) cycle
        do i = 1, slab%columns
          cell = merge(slab%layers%top(i), slab%layers%bottom(i), input_role(j) == per_top)
          if (cell > 0) slab%inputs(cell, j) = slab%layers%inverse(cell)
        end do
      case default
        cycle
      end select
    end do
  end subroutine find_geometry

  !> Fill the last chunk with copies of the first cell.
  pure subroutine pad(cells, padded, values)
    integer, intent(in) :: cells, padded
    real(dp), intent(inout), contiguous :: values(:, :)  !< (cell, :) [any]
    integer :: j

    if (padded == cells) return
    do j = 1, size(values, 2)
      values(cells + 1:padded, j) = values(1, j)
    end do
  end subroutine pad
end module bgc_slabs
