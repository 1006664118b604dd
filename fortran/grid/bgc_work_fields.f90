!> Fields that the engine itself owns on a tile, and arithmetic on whole fields.
module bgc_work_fields
  use, intrinsic :: ieee_arithmetic, only: ieee_is_nan
  use, intrinsic :: iso_c_binding, only: c_loc
  use bgc_blocks, only: block_t, columns_t, count_blocks, max_columns, select_block, wide
  use bgc_chunks, only: chunk_t, select_chunk
  use bgc_fields, only: address_of, fetch_ahead, field_t, fill_value, is_linked, view_field, view_fields, view_t
  use bgc_kinds, only: dp, int32, int64, sp, width
  use bgc_tiles, only: tile_t
  use bgc_transfers, only: gather, gather_surface, scatter, scatter_all, scatter_surface
  implicit none
  private
  public :: provide, is_held, release, update, copy_fields

  !> What `update` makes of a target y, given a source x and a weight w. A NaN in y stands for no value yet.
  integer, parameter, public :: copy = 1  !< x
  integer, parameter, public :: approach = 2  !< y + w (x - y), or x if y has no value
  integer, parameter, public :: add = 3  !< y + w x, or w x if y has no value
  integer, parameter, public :: multiply = 4  !< w x
  integer, parameter, public :: confine = 5  !< y, but neither below 0 nor above w unless x is

  !> It covers all columns of the tile, so it outlasts a change of the mask.
  type, public :: work_field_t
    integer(int64) :: bytes = 0  !< of one value
    integer(int32), allocatable :: words(:)
  end type work_field_t

contains

  !> A work field as a field, in the given precision. A new one holds NaN.
  subroutine provide(work, tile, has_levels, bytes, field)
    type(work_field_t), intent(inout), target :: work
    type(tile_t), intent(in) :: tile
    logical, intent(in) :: has_levels
    integer(int64), intent(in) :: bytes  !< of one value: 8 or 4
    type(field_t), intent(out) :: field
    integer(int64) :: cells
    integer :: axis

    cells = size(tile%region, kind=int64)*merge(size(tile%wetness, 2), 1, has_levels)
    if (.not. allocated(work%words)) then
      allocate (work%words(max(cells, 1_int64)*bytes/4), source=-1_int32)  ! a quiet NaN in either precision
    else if (bytes < work%bytes) then
      work%words = transfer(real(transfer(work%words, [0.0_dp]), sp), work%words)
    else if (bytes > work%bytes) then
      work%words = transfer(real(transfer(work%words, [0.0_sp]), dp), work%words)
    end if
    work%bytes = bytes
    field = field_t(address_of(c_loc(work%words)), bytes, merge(bytes*size(tile%region), 0_int64, has_levels))
    do axis = 1, size(tile%extent)
      field%stride(axis) = bytes*product(tile%extent(:axis - 1))
    end do
  end subroutine provide

  elemental logical function is_held(work)
    type(work_field_t), intent(in) :: work

    is_held = allocated(work%words)
  end function is_held

  elemental subroutine release(work)
    type(work_field_t), intent(inout) :: work

    if (allocated(work%words)) deallocate (work%words)
  end subroutine release

  !> The same as `update` with `copy` for each pair, but those with levels take one sweep together.
  subroutine copy_fields(columns, targets, sources)
    type(columns_t), intent(in) :: columns
    type(field_t), intent(in) :: targets(:), sources(:)
    type(block_t) :: block
    type(chunk_t) :: chunk
    type(view_t) :: from(count(targets%level_stride /= 0)), to(size(from))
    type(field_t) :: fields(size(from), 2)
    real(dp) :: values(width, size(from))
    integer :: number, n, j

    do n = 1, size(targets)
      if (targets(n)%level_stride == 0 .and. is_linked(targets(n))) call update(columns, targets(n), copy, sources(n))
    end do
    fields(:, 1) = pack(sources, targets%level_stride /= 0)
    fields(:, 2) = pack(targets, targets%level_stride /= 0)
    do number = 1, count_blocks(columns, wide)
      call select_block(columns, wide, number, block)
      call view_fields(fields(:, 1), block, from)
      call view_fields(fields(:, 2), block, to)
      do n = 1, block%chunks
        call select_chunk(block, n, chunk)
        if (chunk%empty) cycle
        do j = 1, size(from)
          if (from(j)%fields > 0) call gather(from(j), block, chunk, from(j)%fields, values(:, j:))
        end do
        call fetch_ahead(from, chunk)
        call fetch_ahead(to, chunk)
        call scatter_all(to, chunk, size(to), values)
      end do
    end do
  end subroutine copy_fields

  !> Change a field in the wet cells of some columns, or once a column if it has no levels.
  subroutine update(columns, target, operation, source, weight, least, is_sound)
    type(columns_t), intent(in) :: columns
    type(field_t), intent(in) :: target, source
    integer, intent(in) :: operation
    real(dp), intent(in), optional :: weight  !< [1]
    real(dp), intent(in), optional :: least  !< a smaller value of the source counts as this [the source's units]
    logical, intent(out), optional :: is_sound  !< the source has no NaN and no fill value
    type(block_t) :: block
    type(chunk_t) :: chunk
    type(view_t) :: from, to
    real(dp) :: x(max_columns), y(max_columns)
    integer :: number, n

    if (present(is_sound)) is_sound = .true.
    do number = 1, count_blocks(columns, wide)
      call select_block(columns, wide, number, block)
      call view_field(source, block, from)
      call view_field(target, block, to)
      if (target%level_stride == 0) then
        call gather_surface(from, block, x)
        call gather_surface(to, block, y)
        call combine(x(:block%columns), y(:block%columns))
        call scatter_surface(to, block, y)
        cycle
      end if
      do n = 1, block%chunks
        call select_chunk(block, n, chunk)
        if (chunk%empty) cycle
        call gather(from, block, chunk, 1, x, dry=0.0_dp)
        call fetch_ahead(from, chunk)
        call gather(to, block, chunk, 1, y, dry=0.0_dp)
        call combine(x(:width), y(:width))
        call scatter(to, chunk, 1, y)
      end do
    end do

  contains

    subroutine combine(x, y)
      real(dp), intent(inout), contiguous :: x(:), y(:)  !< [any]

      if (present(is_sound)) is_sound = is_sound .and. count(abs(x) <= fill_value) == size(x)
      if (present(least)) x = max(x, least)
      select case (operation)
      case (copy)
        y = x
      case (approach)
        y = merge(x, y + weight*(x - y), ieee_is_nan(y))
      case (add)
        y = merge(0.0_dp, y, ieee_is_nan(y)) + weight*x
      case (multiply)
        y = weight*x
      case default
        y = min(merge(0.0_dp, y, y < 0 .and. x >= 0), max(x, weight))
      end select
    end subroutine combine
  end subroutine update
end module bgc_work_fields
