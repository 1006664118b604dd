!> All that the engine must remember between steps. The APIs store it under the model's names.
module bgc_restarts
  use bgc_blocks, only: columns_t
  use bgc_budgets, only: lost, total_mass
  use bgc_concurrent, only: unpack_increments
  use bgc_engines, only: count_regions, engine_t, reduce, window_t
  use bgc_fields, only: field_t, is_within
  use bgc_host_tiles, only: saved_kinds, set_wetness, work_field
  use bgc_kernels, only: model_t
  use bgc_kinds, only: dp, int8, int64
  use bgc_splittings, only: abandon_window
  use bgc_sums, only: canonical, sum_words
  use bgc_tiles, only: list_all_cells
  use bgc_work_fields, only: copy, is_held, provide, update, work_field_t
  implicit none
  private
  public :: take_snapshot, restore_snapshot, flatten, unflatten, count_values, copy_field

  integer, parameter, public :: wetness = 0  !< as a kind of field

  !> What is equal on all ranks. The fields on the tiles come besides.
  type, public :: snapshot_t
    integer(int64) :: steps = 0, checked_at = 0
    logical :: is_open = .false.
    type(window_t) :: window
    integer(int64), allocatable :: terms(:, :, :)  !< of the budget [tracer units m3]
    integer(int64), allocatable :: sums(:, :, :)  !< of increments that are not merged yet [tracer units m3]
    real(dp), allocatable :: pending(:, :), kernel_error(:, :), leaked(:, :), largest(:)  !< as in fixer_t [various]
  end type snapshot_t

contains

  !> This is collective.
  subroutine take_snapshot(engine, snapshot, held)
    type(engine_t), intent(inout), target :: engine
    type(snapshot_t), intent(out) :: snapshot
    logical, allocatable, intent(out) :: held(:, :)  !< (variable, process or input; kind): the fields of any rank
    integer(int64), allocatable :: counts(:, :, :)
    integer :: t

    call unpack_increments(engine)
    associate (model => engine%model, fixer => engine%fixer)
      allocate (counts(sum_words, max(model%variables, size(model%places), size(model%inputs)), wetness:saved_kinds))
      snapshot = snapshot_t(engine%steps, fixer%checked_at, engine%budget%is_open, engine%window, engine%budget%terms, &
                            engine%increments%sums(:, :2*model%variables + model%tracers + size(model%external), :), &
                            fixer%pending, fixer%kernel_error, fixer%leaked, fixer%largest)
    end associate
    counts = 0
    do t = 1, size(engine%tiles)
      counts(1, 1, wetness) = counts(1, 1, wetness) + engine%tiles(t)%changes
      where (is_held(engine%tiles(t)%work(:, :saved_kinds))) counts(1, :, 1:) = 1
    end do
    call reduce(engine, counts)
    allocate (held(size(counts, 2), wetness:saved_kinds))
    held = counts(1, :, :) > 0
    call add_up(snapshot%terms)
    call add_up(snapshot%sums)

  contains

    subroutine add_up(sums)
      integer(int64), intent(inout) :: sums(:, :, :)
      integer :: row, region

      if (.not. engine%events%has_failed) call reduce(engine, sums)
      do region = 1, size(sums, 3)
        do row = 1, size(sums, 2)
          sums(:, row, region) = canonical(sums(:, row, region))
        end do
      end do
    end subroutine add_up
  end subroutine take_snapshot

  !> Continue from a snapshot, which may come from other ranks and tiles. Its fields must be copied in afterwards.
  subroutine restore_snapshot(engine, snapshot)
    type(engine_t), intent(inout) :: engine
    type(snapshot_t), intent(in) :: snapshot
    integer :: share

    call abandon_window(engine)
    share = 1  ! only the sum over the ranks matters, so the first one takes it all
    if (allocated(engine%team)) share = merge(1, 0, engine%team%rank == 0)
    engine%steps = snapshot%steps
    engine%is_in_step = .false.
    engine%window = snapshot%window
    engine%increments%sums(:, :size(snapshot%sums, 2), :) = share*snapshot%sums
    engine%budget%is_open = snapshot%is_open
    engine%budget%terms = share*snapshot%terms
    engine%budget%mass = total_mass(engine%model, engine%budget%terms)
    engine%fixer%checked_at = snapshot%checked_at
    engine%fixer%pending = snapshot%pending
    engine%fixer%kernel_error = snapshot%kernel_error
    engine%fixer%leaked = snapshot%leaked
    engine%fixer%largest = snapshot%largest
  end subroutine restore_snapshot

  !> A limb of an exact sum is small enough for a real to hold it exactly.
  pure function flatten(s) result(values)
    type(snapshot_t), intent(in) :: s
    real(dp), allocatable :: values(:)

    allocate (values, source=[real([s%steps, s%checked_at], dp), real([merge(1, 0, s%is_open), s%window%steps], dp), &
                              s%window%elapsed, s%window%lag, s%window%span, real(s%terms, dp), real(s%sums, dp), &
                              s%pending, s%kernel_error, s%leaked, s%largest])
  end function flatten

  pure type(snapshot_t) function unflatten(model, regions, values) result(s)
    type(model_t), intent(in) :: model
    integer, intent(in) :: regions
    real(dp), intent(in) :: values(:)  !< from flatten [various]
    integer :: ends(0:5), rows(6), n

    rows = count_rows(model)
    ends = [(7 + sum(rows(:n))*regions, n = 0, 5)]
    s = snapshot_t(nint(values(1), int64), nint(values(2), int64), values(3) > 0, &
                   window_t(nint(values(4)), values(5), values(6), values(7)))
    s%terms = reshape(nint(values(ends(0) + 1:ends(1)), int64), [sum_words, rows(1)/sum_words, regions])
    s%sums = reshape(nint(values(ends(1) + 1:ends(2)), int64), [sum_words, rows(2)/sum_words, regions])
    s%pending = reshape(values(ends(2) + 1:ends(3)), [rows(3), regions])
    s%kernel_error = reshape(values(ends(3) + 1:ends(4)), [rows(4), regions])
    s%leaked = reshape(values(ends(4) + 1:ends(5)), [rows(5), regions])
    s%largest = values(ends(5) + 1:ends(5) + rows(6))
  end function unflatten

  !> Of a flattened snapshot.
  pure integer function count_values(model, regions)
    type(model_t), intent(in) :: model
    integer, intent(in) :: regions

    count_values = 7 + sum(count_rows(model)*[regions, regions, regions, regions, regions, 1])
  end function count_values

  !> The size of each of a snapshot's arrays, for one region.
  pure function count_rows(model) result(rows)
    type(model_t), intent(in) :: model
    integer :: rows(6)

    rows = [sum_words*([lost*model%variables, 2*model%variables + model%tracers] + size(model%external)), &
            model%tracers, size(model%weights, 2), size(model%weights, 2), model%tracers]
  end function count_rows

  !> Copy a field of a restart to the host's array, or from it.
  subroutine copy_field(engine, t, kind, j, hosts, to_host)
    type(engine_t), intent(inout), target :: engine
    integer, intent(in) :: t, kind, j
    type(field_t), intent(in) :: hosts
    logical, intent(in) :: to_host
    type(work_field_t), target :: marks
    type(columns_t) :: everywhere
    type(field_t) :: ours

    associate (tile => engine%tiles(t))
      if (size(tile%wetness) == 0) return
      call list_all_cells(tile%tile_t, everywhere)
      if (kind == wetness) then
        call provide(marks, tile%tile_t, .true., 8_int64, ours)
        marks%words(:) = transfer(real(tile%wetness, dp), marks%words)
      else
        ours = work_field(engine%model, tile, kind, j)
      end if
      call update(everywhere, merge(hosts, ours, to_host), copy, merge(ours, hosts, to_host))
      if (kind /= wetness .or. to_host) return
      call set_wetness(engine%model, tile, reshape(marks_of(transfer(marks%words, [0.0_dp])), shape(tile%wetness)), &
                       count_regions(engine), engine%events)
      tile%changes = max(tile%changes, 1)
    end associate
  end subroutine copy_field

  !> A host may have stored anything on land.
  elemental integer(int8) function marks_of(value)
    real(dp), intent(in) :: value  !< [1]

    marks_of = 0
    if (is_within(value, 0.0_dp, 2.0_dp)) marks_of = nint(value, int8)
  end function marks_of
end module bgc_restarts
