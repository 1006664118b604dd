!> For biology that runs beside the transport: copy wet columns out, and add the biology's increments back.
module bgc_increments
  use bgc_blocks, only: block_t, columns_t, select_block
  use bgc_chunks, only: chunk_t, select_chunk
  use bgc_fields, only: field_t, look_at, look_at_all, view_t
  use bgc_kinds, only: dp, width
  use bgc_transfers, only: gather, gather_all, scatter_all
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
    type(chunk_t) :: chunk
    type(view_t) :: view
    real(dp) :: lanes(width)
    integer :: number, n, lane, column, level, count

    do number = 1, size(columns%blocks, 2)
      call select_block(columns, number, block)
      call look_at(field, block, view)
      do n = 1, block%chunks
        call select_chunk(block, n, chunk)
        call gather(view, block, chunk, 1, lanes, dry=0.0_dp)
        lane = 1
        do while (lane <= chunk%cells)
          call next_stretch(block, chunk, lane, column, level, count)
          values(column:column + count - 1, level) = lanes(lane:lane + count - 1)
          lane = lane + merge(count, width, block%row < width)
        end do
      end do
      values(block%first:block%first + block%columns - 1, block%depth + 1:) = 0
    end do
  end subroutine pack_field

  !> Add the increments. Where they would overdraw a tracer, the cell takes the same share of all of them, the
  !> largest that it can afford, which keeps every element.
  subroutine add_increments(columns, tracers, thickness, increments, at_floor)
    type(columns_t), intent(in) :: columns
    type(field_t), intent(in) :: tracers(:)  !< [tracer units]
    type(field_t), intent(in) :: thickness  !< [m]
    real(dp), intent(in), contiguous :: increments(:, :, :)  !< (column, level, tracer) [tracer units m]
    real(dp), intent(out), contiguous :: at_floor(:)  !< the share that each column's bottom cell took [1]
    type(block_t) :: block
    type(chunk_t) :: chunk
    type(view_t) :: views(size(tracers)), layers
    real(dp) :: c(width, size(tracers)), change(width, size(tracers)), dz(width), share(width)
    integer :: number, n, lane, column, level, count

    at_floor = 0
    change = 0
    do number = 1, size(columns%blocks, 2)
      call select_block(columns, number, block)
      call look_at(thickness, block, layers)
      call look_at_all(tracers, block, views)
      do n = 1, block%chunks
        call select_chunk(block, n, chunk)
        if (chunk%empty) cycle
        call gather(layers, block, chunk, 1, dz, dry=0.0_dp)
        call gather_all(views, block, chunk, size(tracers), c)
        lane = 1
        do while (lane <= chunk%cells)
          call next_stretch(block, chunk, lane, column, level, count)
          change(lane:lane + count - 1, :) = increments(column:column + count - 1, level, :)
          lane = lane + merge(count, width, block%row < width)
        end do
        call afford(size(tracers), dz, change, c, share)
        call scatter_all(views, chunk, size(tracers), c)
        lane = 1
        do while (lane <= chunk%cells)
          call next_stretch(block, chunk, lane, column, level, count)
          where (dz(lane:lane + count - 1) > 0) at_floor(column:column + count - 1) = share(lane:lane + count - 1)
          lane = lane + merge(count, width, block%row < width)
        end do
      end do
    end do
  end subroutine add_increments

  pure subroutine afford(tracers, thickness, change, c, share)
    integer, intent(in) :: tracers
    real(dp), intent(in) :: thickness(width)  !< [m]
    real(dp), intent(inout) :: change(width, tracers)  !< is used up [tracer units m]
    real(dp), intent(inout) :: c(width, tracers)  !< [tracer units]
    real(dp), intent(out) :: share(width)  !< of the change that was added [1]
    real(dp) :: inverse(width), new(width)
    integer :: j

    share = merge(1.0_dp, 0.0_dp, thickness > 0)
    inverse = share/max(thickness, tiny(1.0_dp))
    do j = 1, tracers
      change(:, j) = change(:, j)*inverse
      if (count(change(:, j) < -max(c(:, j), 0.0_dp)) == 0) cycle
      where (change(:, j) < 0) share = min(share, max(c(:, j), 0.0_dp)/(-change(:, j)))
    end do
    do j = 1, tracers
      new = c(:, j) + share*change(:, j)
      c(:, j) = merge(0.0_dp, new, new < 0 .and. c(:, j) >= 0)  ! round-off
    end do
  end subroutine afford

  !> The cells from a lane on that lie in one level.
  pure subroutine next_stretch(block, chunk, lane, column, level, count)
    type(block_t), intent(in) :: block
    type(chunk_t), intent(in) :: chunk
    integer, intent(in) :: lane
    integer, intent(out) :: column  !< of the first, among the rank's wet columns
    integer, intent(out) :: level, count
    integer :: before

    before = chunk%column + lane - 2
    level = chunk%level + before/block%row
    before = mod(before, block%row)
    column = block%first + before
    count = min(block%columns - before, chunk%cells - lane + 1)
  end subroutine next_stretch
end module bgc_increments
