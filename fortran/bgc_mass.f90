!> The mass fixer's two passes over a rank's cells: weigh the tracers, and correct them.
module bgc_mass
  use bgc_blocks, only: block_t, columns_t, max_columns, select_block
  use bgc_fields, only: field_t, gather, look_at, round_as_stored, scatter, surface, view_t
  use bgc_kinds, only: dp, int64
  use bgc_sums, only: add_exactly, add_levels, sum_words
  implicit none
  private
  public :: weigh_tracers, correct_tracers

contains

  !> Each tracer's mass, the part of it that is negative, and the water's volume, on this rank.
  subroutine weigh_tracers(columns, tracers, thickness, area, mass, negative, volume)
    type(columns_t), intent(in) :: columns
    type(field_t), intent(in) :: tracers(:)  !< [tracer units]
    type(field_t), intent(in) :: thickness  !< [m]
    type(field_t), intent(in) :: area  !< [m2]
    integer(int64), intent(out) :: mass(:, :, :), negative(:, :, :)  !< (word, tracer, region) [tracer units m3]
    integer(int64), intent(out) :: volume(:, :)  !< (word, region); a negative thickness counts as invalid [m3]
    type(block_t) :: block
    type(view_t) :: view
    real(dp), allocatable :: c(:), dz(:)
    real(dp) :: areas(max_columns), integral(max_columns)
    integer :: number, j, n, cells

    mass = 0
    negative = 0
    volume = 0
    allocate (c(max_columns*size(columns%wet, 2)), dz(max_columns*size(columns%wet, 2)))
    do number = 1, size(columns%blocks, 2)
      call load_geometry(columns, number, thickness, area, block, view, dz, areas)
      n = block%columns
      cells = n*block%depth
      volume(sum_words, block%region) = volume(sum_words, block%region) + count(dz(:cells) < 0)
      c(:cells) = 1
      call add_mass(volume(:, block%region))
      do j = 1, size(tracers)
        call look_at(tracers(j), block, view)
        call gather(view, block, 1, block%depth, c)
        call add_mass(mass(:, j, block%region))
        if (count(c(:cells) < 0) == 0) cycle
        c(:cells) = min(c(:cells), 0.0_dp)
        call add_mass(negative(:, j, block%region))
      end do
    end do

  contains

    subroutine add_mass(total)
      integer(int64), intent(inout) :: total(sum_words)

      integral(:n) = 0
      call add_levels(n, block%depth, c, dz, integral)
      call add_exactly(n, integral, areas, total)
    end subroutine add_mass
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
    type(block_t) :: block
    type(view_t) :: view
    real(dp), allocatable :: old(:), new(:), dz(:)
    real(dp) :: areas(max_columns), integral(max_columns)
    integer :: number, j, n, cells

    mass = 0
    moved = 0
    allocate (old(max_columns*size(columns%wet, 2)))
    allocate (new, dz, mold=old)
    do number = 1, size(columns%blocks, 2)
      if (.not. any(chosen(:, columns%blocks(5, number)))) cycle
      call load_geometry(columns, number, thickness, area, block, view, dz, areas)
      n = block%columns
      cells = n*block%depth
      do j = 1, size(tracers)
        if (.not. chosen(j, block%region)) cycle
        call look_at(tracers(j), block, view)
        call gather(view, block, 1, block%depth, old)
        new(:cells) = max(old(:cells), 0.0_dp)*factor(j, block%region) + offset(j, block%region)
        call round_as_stored(view, cells, new)
        call scatter(view, block, 1, block%depth, new)
        call add_mass(new, mass(:, j, block%region))
        old(:cells) = abs(new(:cells) - old(:cells))
        call add_mass(old, moved(:, j, block%region))
      end do
    end do

  contains

    subroutine add_mass(c, total)
      real(dp), intent(in) :: c(cells)  !< [tracer units]
      integer(int64), intent(inout) :: total(sum_words)

      integral(:n) = 0
      call add_levels(n, block%depth, c, dz, integral)
      call add_exactly(n, integral, areas, total)
    end subroutine add_mass
  end subroutine correct_tracers

  subroutine load_geometry(columns, number, thickness, area, block, view, dz, areas)
    type(columns_t), intent(in) :: columns
    integer, intent(in) :: number  !< of the block
    type(field_t), intent(in) :: thickness  !< [m]
    type(field_t), intent(in) :: area  !< [m2]
    type(block_t), intent(inout) :: block
    type(view_t), intent(inout) :: view
    real(dp), intent(out), contiguous :: dz(:)  !< the block's thicknesses, 0 where dry [m]
    real(dp), intent(out) :: areas(max_columns)  !< the block's areas [m2]

    call select_block(columns, number, block)
    call look_at(thickness, block, view)
    call gather(view, block, 1, block%depth, dz, dry=0.0_dp)
    call look_at(area, block, view)
    call gather(view, block, surface, surface, areas)
  end subroutine load_geometry
end module bgc_mass
