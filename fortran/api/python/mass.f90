!> The passes that need no model, as f2py wraps them. A table describes the thickness, the area and the tracers.
module mass
  implicit none
  public

contains

  subroutine weigh(position, wet, blocks, table, sums, n_columns, n_axes, n_levels, n_blocks, n_fields, n_rows, &
                   n_regions)
    use bgc_blocks, only: columns_t
    use bgc_fields, only: as_field
    use bgc_kinds, only: int8, int32, int64
    use bgc_mass, only: weigh_tracers
    !f2py threadsafe
    integer, intent(in) :: n_columns, n_axes, n_levels, n_blocks, n_fields, n_rows, n_regions
    integer(int32), intent(in), target :: position(n_columns, n_axes), blocks(5, n_blocks)
    integer(int8), intent(in), target :: wet(n_columns, n_levels)
    integer(int64), intent(in) :: table(8, n_fields)
    integer(int64), intent(inout) :: sums(9, n_rows, n_regions)  !< masses, their negative parts, the volume
    integer :: j, n

    n = n_fields - 2
    call weigh_tracers(columns_t(position, wet, blocks), [(as_field(table(:, j + 2)), j = 1, n)], &
                       as_field(table(:, 1)), as_field(table(:, 2)), sums(:, :n, :), sums(:, n + 1:2*n, :), &
                       sums(:, n_rows, :))
  end subroutine weigh

  subroutine correct(position, wet, blocks, table, rules, sums, n_columns, n_axes, n_levels, n_blocks, n_fields, &
                     n_tracers, n_rows, n_regions)
    use bgc_blocks, only: columns_t
    use bgc_fields, only: as_field
    use bgc_kinds, only: dp, int8, int32, int64
    use bgc_mass, only: correct_tracers
    !f2py threadsafe
    integer, intent(in) :: n_columns, n_axes, n_levels, n_blocks, n_fields, n_tracers, n_rows, n_regions
    integer(int32), intent(in), target :: position(n_columns, n_axes), blocks(5, n_blocks)
    integer(int8), intent(in), target :: wet(n_columns, n_levels)
    integer(int64), intent(in) :: table(8, n_fields)
    real(dp), intent(in) :: rules(n_tracers, n_regions, 3)  !< 1 if chosen [1], factor [1], offset [tracer units]
    integer(int64), intent(inout) :: sums(9, n_rows, n_regions)  !< masses afterwards, then the changes' sizes
    integer :: j

    call correct_tracers(columns_t(position, wet, blocks), [(as_field(table(:, j + 2)), j = 1, n_tracers)], &
                         as_field(table(:, 1)), as_field(table(:, 2)), rules(:, :, 1) > 0, rules(:, :, 2), &
                         rules(:, :, 3), sums(:, :n_tracers, :), sums(:, n_tracers + 1:, :))
  end subroutine correct

  subroutine copy_out(position, wet, blocks, field, values, n_columns, n_axes, n_levels, n_blocks, n_rows)
    use bgc_blocks, only: columns_t
    use bgc_fields, only: as_field
    use bgc_increments, only: pack_field
    use bgc_kinds, only: dp, int8, int32, int64
    !f2py threadsafe
    integer, intent(in) :: n_columns, n_axes, n_levels, n_blocks, n_rows
    integer(int32), intent(in), target :: position(n_columns, n_axes), blocks(5, n_blocks)
    integer(int8), intent(in), target :: wet(n_columns, n_levels)
    integer(int64), intent(in) :: field(8)
    real(dp), intent(inout) :: values(n_columns, n_rows)  !< [the field's units]

    call pack_field(columns_t(position, wet, blocks), as_field(field), values)
  end subroutine copy_out

  subroutine merge_in(position, wet, blocks, table, increments, at_floor, n_columns, n_axes, n_levels, n_blocks, &
                      n_fields, n_tracers)
    use bgc_blocks, only: columns_t
    use bgc_fields, only: as_field
    use bgc_increments, only: add_increments
    use bgc_kinds, only: dp, int8, int32, int64
    !f2py threadsafe
    integer, intent(in) :: n_columns, n_axes, n_levels, n_blocks, n_fields, n_tracers
    integer(int32), intent(in), target :: position(n_columns, n_axes), blocks(5, n_blocks)
    integer(int8), intent(in), target :: wet(n_columns, n_levels)
    integer(int64), intent(in) :: table(8, n_fields)
    real(dp), intent(in) :: increments(n_columns, n_levels, n_tracers)  !< [tracer units m]
    real(dp), intent(out) :: at_floor(n_columns)  !< [1]
    integer :: j

    call add_increments(columns_t(position, wet, blocks), [(as_field(table(:, j + 2)), j = 1, n_tracers)], &
                        as_field(table(:, 1)), increments, at_floor)
  end subroutine merge_in
end module mass
