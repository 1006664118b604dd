!> The mass fixer's two passes over a rank's cells: weigh the tracers, and correct them.
module bgc_mass
  use bgc_blocks, only: block_t, columns_t, max_columns, select_block
  use bgc_chunks, only: add_to_columns, chunk_t, room_for_columns, select_chunk
  use bgc_fields, only: fetch_ahead, field_t, look_at, look_at_all, view_t
  use bgc_kinds, only: dp, int64, width
  use bgc_sums, only: add_exactly, sum_words
  use bgc_transfers, only: gather, gather_all, gather_surface, round_as_stored, scatter_all
  implicit none
  private
  public :: weigh_tracers, correct_tracers

  !> What a pass needs of one block.
  type :: pass_t
    type(block_t) :: block
    type(view_t), allocatable :: tracers(:)
    type(view_t) :: thickness
    real(dp) :: area(max_columns) = 0  !< [m2]
    real(dp), allocatable :: integrals(:, :, :)  !< (column, tracer, one of two sums) [tracer units m]
  end type pass_t

contains

  !> Each tracer's mass, the part of it that is negative, and the water's volume, on this rank.
  subroutine weigh_tracers(columns, tracers, thickness, area, mass, negative, volume)
    type(columns_t), intent(in) :: columns
    type(field_t), intent(in) :: tracers(:)  !< [tracer units]
    type(field_t), intent(in) :: thickness  !< [m]
    type(field_t), intent(in) :: area  !< [m2]
    integer(int64), intent(out) :: mass(:, :, :), negative(:, :, :)  !< (word, tracer, region) [tracer units m3]
    integer(int64), intent(out) :: volume(:, :)  !< (word, region); a negative thickness counts as invalid [m3]
    type(pass_t), allocatable :: pass
    type(chunk_t) :: chunk
    real(dp) :: c(width, size(tracers)), dz(width), ones(width), height(room_for_columns), lowest(width)
    integer :: number, n

    mass = 0
    negative = 0
    volume = 0
    ones = 1
    allocate (pass)
    do number = 1, size(columns%blocks, 2)
      call enter_block(columns, number, tracers, thickness, area, pass)
      height(:pass%block%row) = 0
      lowest = 0
      do n = 1, pass%block%chunks
        call select_chunk(pass%block, n, chunk)
        if (chunk%empty) cycle
        call load(pass, chunk, size(tracers), c, dz)
        call add_to_columns(chunk, 1, ones, dz, height)
        lowest = merge(dz, lowest, dz < lowest)
        call add_to_columns(chunk, size(tracers), c, dz, pass%integrals(:, :, 1))
        if (.not. any_sign_set(size(tracers), c)) cycle
        c = min(c, 0.0_dp)
        call add_to_columns(chunk, size(tracers), c, dz, pass%integrals(:, :, 2))
      end do
      associate (region => pass%block%region)
        volume(sum_words, region) = volume(sum_words, region) + count(lowest < 0)
        call add_exactly(pass%block%columns, height, pass%area, volume(:, region))
        call leave_block(pass, mass(:, :, region), negative(:, :, region))
      end associate
    end do
  end subroutine weigh_tracers

  !> Replace each concentration by max(c, 0)*factor + offset, where `chosen`, and weigh what was really stored.
  subroutine correct_tracers(columns, tracers, thickness, area, chosen, factor, offset, mass, moved)
    type(columns_t), intent(in) :: columns
    type(field_t), intent(in) :: tracers(:)  !< [tracer units]
    type(field_t), intent(in) :: thickness  !< [m]
    type(field_t), intent(in) :: area  !< [m2]
    logical, intent(in) :: chosen(:, :)  !< (tracer, region)
    real(dp), intent(in) :: factor(:, :)  !< (tracer, region) [1]
    real(dp), intent(in) :: offset(:, :)  !< (tracer, region) [tracer units]
    !> (word, tracer, region), where chosen: the mass afterwards, and the sum of the changes' sizes [tracer units m3]
    integer(int64), intent(out) :: mass(:, :, :), moved(:, :, :)
    type(pass_t), allocatable :: pass
    type(chunk_t) :: chunk
    real(dp) :: c(width, size(tracers)), new(width), dz(width)
    integer :: number, region, n, j

    mass = 0
    moved = 0
    allocate (pass)
    do number = 1, size(columns%blocks, 2)
      region = columns%blocks(5, number)
      if (.not. any(chosen(:, region))) cycle
      call enter_block(columns, number, tracers, thickness, area, pass)
      do n = 1, pass%block%chunks
        call select_chunk(pass%block, n, chunk)
        if (chunk%empty) cycle
        call load(pass, chunk, size(tracers), c, dz)
        do j = 1, size(tracers)
          if (.not. chosen(j, region)) cycle
          new = max(c(:, j), 0.0_dp)*factor(j, region) + offset(j, region)
          call round_as_stored(pass%tracers(j), width, new)
          call add_to_columns(chunk, 1, new, dz, pass%integrals(:, j, 1))
          call add_to_columns(chunk, 1, abs(new - c(:, j)), dz, pass%integrals(:, j, 2))
          c(:, j) = new
        end do
        call scatter_all(pass%tracers, chunk, size(tracers), c)
      end do
      call leave_block(pass, mass(:, :, region), moved(:, :, region))
    end do
  end subroutine correct_tracers

  subroutine load(pass, chunk, tracers, c, thickness)
    type(pass_t), intent(in) :: pass
    type(chunk_t), intent(in) :: chunk
    integer, intent(in) :: tracers
    real(dp), intent(inout) :: c(width, tracers)  !< [tracer units]
    real(dp), intent(out) :: thickness(width)  !< 0 unless wet [m]

    call gather_all(pass%tracers, pass%block, chunk, tracers, c)
    call gather(pass%thickness, pass%block, chunk, 1, thickness, dry=0.0_dp)
    call fetch_ahead(pass%tracers, chunk)
    call fetch_ahead(pass%thickness, chunk)
  end subroutine load

  pure logical function any_sign_set(tracers, c)
    integer, intent(in) :: tracers
    real(dp), intent(in) :: c(width, tracers)  !< [tracer units]
    integer(int64) :: bits(width)
    integer :: lane, j

    bits = 0
    do j = 1, tracers
      do lane = 1, width
        bits(lane) = ior(bits(lane), transfer(c(lane, j), 0_int64))
      end do
    end do
    any_sign_set = iany(bits) < 0
  end function any_sign_set

  subroutine enter_block(columns, number, tracers, thickness, area, pass)
    type(columns_t), intent(in) :: columns
    integer, intent(in) :: number  !< of the block
    type(field_t), intent(in) :: tracers(:)  !< [tracer units]
    type(field_t), intent(in) :: thickness  !< [m]
    type(field_t), intent(in) :: area  !< [m2]
    type(pass_t), intent(inout) :: pass

    if (.not. allocated(pass%tracers)) then
      allocate (pass%tracers(size(tracers)), pass%integrals(room_for_columns, size(tracers), 2))
    end if
    call select_block(columns, number, pass%block)
    call look_at(area, pass%block, pass%thickness)
    call gather_surface(pass%thickness, pass%block, pass%area)
    call look_at(thickness, pass%block, pass%thickness)
    call look_at_all(tracers, pass%block, pass%tracers)
    pass%integrals(:pass%block%row, :, :) = 0
  end subroutine enter_block

  pure subroutine leave_block(pass, first, second)
    type(pass_t), intent(in) :: pass
    integer(int64), intent(inout) :: first(:, :), second(:, :)  !< (word, tracer): gain the two sums [tracer units m3]
    integer :: j

    do j = 1, size(pass%tracers)
      call add_exactly(pass%block%columns, pass%integrals(:, j, 1), pass%area, first(:, j))
      call add_exactly(pass%block%columns, pass%integrals(:, j, 2), pass%area, second(:, j))
    end do
  end subroutine leave_block
end module bgc_mass
