!> For biology that runs beside the transport: copy wet columns out, and add the biology's increments back.
module bgc_increments
  use bgc_blocks, only: block_t, columns_t, max_columns, select_block
  use bgc_fields, only: field_t, gather, look_at, scatter, view_t
  use bgc_kinds, only: dp
  implicit none
  private
  public :: pack_field, add_increments

contains

  !> Copy a field's wet columns, with 0 in dry cells.
  subroutine pack_field(columns, field, values)
    type(columns_t), intent(in) :: columns
    type(field_t), intent(in) :: field
    real(dp), intent(out), contiguous :: values(:, :)  !< (column, level) [the field's units]
    type(block_t) :: block
    type(view_t) :: view
    integer :: number, level, last

    do number = 1, size(columns%blocks, 2)
      call select_block(columns, number, block)
      call look_at(field, block, view)
      last = block%first + block%columns - 1
      do level = 1, block%depth
        call gather(view, block, level, level, values(block%first:last, level), dry=0.0_dp)
      end do
      values(block%first:last, block%depth + 1:) = 0
    end do
  end subroutine pack_field

  !> Add the increments. Where they would overdraw a tracer, the cell takes the same share of all of them, the
  !> largest that it can afford, which keeps every element.
  subroutine add_increments(columns, tracers, thickness, increments, at_floor)
    type(columns_t), intent(in) :: columns
    type(field_t), intent(in) :: tracers(:)  !< [tracer units]
    type(field_t), intent(in) :: thickness  !< [m]
    real(dp), intent(in), contiguous :: increments(:, :, :)  !< (column, level, tracer) [tracer units m]
    real(dp), intent(out) :: at_floor(:)  !< the share that each column's bottom cell took [1]
    type(block_t) :: block
    type(view_t) :: views(size(tracers)), layers
    real(dp) :: c(max_columns, size(tracers)), change(max_columns, size(tracers))
    real(dp), dimension(max_columns) :: dz, inverse, share
    integer :: number, level, j, n, first, last

    at_floor = 0
    do number = 1, size(columns%blocks, 2)
      call select_block(columns, number, block)
      call look_at(thickness, block, layers)
      do j = 1, size(tracers)
        call look_at(tracers(j), block, views(j))
      end do
      n = block%columns
      first = block%first
      last = first + n - 1
      do level = 1, block%depth
        call gather(layers, block, level, level, dz, dry=0.0_dp)
        share(:n) = merge(1.0_dp, 0.0_dp, dz(:n) > 0)
        inverse(:n) = share(:n)/max(dz(:n), tiny(1.0_dp))
        do j = 1, size(tracers)
          call gather(views(j), block, level, level, c(:, j))
          change(:n, j) = increments(first:last, level, j)*inverse(:n)
          if (count(change(:n, j) < -max(c(:n, j), 0.0_dp)) == 0) cycle
          where (change(:n, j) < 0) share(:n) = min(share(:n), max(c(:n, j), 0.0_dp)/(-change(:n, j)))
        end do
        do j = 1, size(tracers)
          change(:n, j) = c(:n, j) + share(:n)*change(:n, j)
          c(:n, j) = merge(0.0_dp, change(:n, j), change(:n, j) < 0 .and. c(:n, j) >= 0)  ! round-off
          call scatter(views(j), block, level, level, c(:, j))
        end do
        at_floor(first:last) = merge(share(:n), at_floor(first:last), dz(:n) > 0)
      end do
    end do
  end subroutine add_increments
end module bgc_increments
