!> Read and write a host's own arrays, whatever their memory order, vertical order, halo and precision.
module bgc_fields
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_intptr_t, c_null_ptr, c_ptr
  use bgc_blocks, only: block_t, max_axes, max_columns
  use bgc_kinds, only: dp, int8, int64, sp
  implicit none
  private
  public :: as_field, look_at, gather, scatter, round_as_stored, is_set

  integer, parameter, public :: field_words = 3 + max_axes  !< integers that describe a field
  integer, parameter, public :: surface = 0  !< as a level: the one value a column of a field without levels

  !> An array by its address and strides. A stride of 0 repeats a value: a constant, a profile, a surface field.
  type, public :: field_t
    integer(int64) :: address = 0  !< of the surface cell at position 0
    integer(int64) :: bytes = 0  !< of one value: 8 or 4; 0 if there is no such field
    integer(int64) :: level_stride = 0  !< to the cell below [bytes]
    integer(int64) :: stride(max_axes) = 0  !< to the next position [bytes]
  end type field_t

  !> A field as one block sees it.
  type, public :: view_t
    type(field_t) :: field
    logical :: in_runs = .false.  !< worth copying run by run
    integer(int64) :: address(max_columns) = 0  !< of each column's surface cell
  end type view_t

  integer, parameter :: shortest_run = 8  !< on average; below it, copying cell by cell is faster

contains

  !> The field that a row of integers describes, in the order of field_t's components.
  pure function as_field(words) result(field)
    integer(int64), intent(in) :: words(field_words)
    type(field_t) :: field

    field = field_t(words(1), words(2), words(3), words(4:))
  end function as_field

  !> Find a block's columns in a field.
  pure subroutine look_at(field, block, view)
    type(field_t), intent(in) :: field
    type(block_t), intent(in) :: block
    type(view_t), intent(inout) :: view
    integer :: axis, n

    view%field = field
    if (field%bytes == 0) return
    n = block%columns
    view%in_runs = field%stride(1) == field%bytes .and. block%runs*shortest_run <= n
    view%address(:n) = field%address + block%position(:n, 1)*field%stride(1)
    do axis = 2, block%axes
      view%address(:n) = view%address(:n) + block%position(:n, axis)*field%stride(axis)
    end do
  end subroutine look_at

  !> Copy levels of a block out of a field. A dry cell is not read: it gets `dry`, or else a wet cell's value.
  subroutine gather(view, block, top, bottom, values, dry)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    integer, intent(in) :: top, bottom  !< levels
    real(dp), intent(out) :: values(block%columns, top:bottom)  !< [the field's units]
    real(dp), intent(in), optional :: dry  !< [the field's units]
    integer(int64) :: shift
    integer :: i, level
    real(dp) :: filler

    filler = value_at(view%address(1) + (block%wet_level - 1)*view%field%level_stride, view%field%bytes)
    if (present(dry)) filler = dry
    do level = top, bottom
      shift = (level - 1)*view%field%level_stride
      if (level > block%full) values(:, level) = filler
      if (view%in_runs) then
        call read_runs(view, block, level, values(:, level))
      else if (level > block%full) then
        do i = 1, block%columns
          if (block%wet(i, level) /= 0) values(i, level) = value_at(view%address(i) + shift, view%field%bytes)
        end do
      else if (all(view%field%stride == 0)) then
        values(:, level) = value_at(view%address(1) + shift, view%field%bytes)
      else
        do i = 1, block%columns
          values(i, level) = value_at(view%address(i) + shift, view%field%bytes)
        end do
      end if
    end do
  end subroutine gather

  !> Copy levels of a block into the wet cells of a field.
  subroutine scatter(view, block, top, bottom, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    integer, intent(in) :: top, bottom  !< levels
    real(dp), intent(in) :: values(block%columns, top:bottom)  !< [the field's units]
    integer(int64) :: shift
    integer :: i, level

    do level = top, bottom
      shift = (level - 1)*view%field%level_stride
      if (view%in_runs) then
        call write_runs(view, block, level, values(:, level))
      else if (level > block%full) then
        do i = 1, block%columns
          if (block%wet(i, level) /= 0) call set_value(view%address(i) + shift, view%field%bytes, values(i, level))
        end do
      else
        do i = 1, block%columns
          call set_value(view%address(i) + shift, view%field%bytes, values(i, level))
        end do
      end if
    end do
  end subroutine scatter

  !> Round values as storing them in the field will, so that budgets count what the host really holds.
  pure subroutine round_as_stored(view, n, values)
    type(view_t), intent(in) :: view
    integer, intent(in) :: n
    real(dp), intent(inout) :: values(n)  !< [the field's units]

    if (view%field%bytes == 4) values = real(real(values, sp), dp)
  end subroutine round_as_stored

  !> Whether the one-byte flag at an address is set.
  logical function is_set(address)
    integer(int64), intent(in) :: address
    integer(int8), pointer :: flag

    call c_f_pointer(pointer_to(address), flag)
    is_set = flag /= 0
  end function is_set

  subroutine read_runs(view, block, level, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    integer, intent(in) :: level
    real(dp), intent(inout) :: values(block%columns)  !< [the field's units]
    real(dp), pointer, contiguous :: doubles(:)
    real(sp), pointer, contiguous :: singles(:)
    type(c_ptr) :: start
    integer :: run, before, n, i

    do run = 1, block%runs
      before = block%run_start(run) - 1
      n = block%run_start(run + 1) - 1 - before
      start = pointer_to(view%address(before + 1) + (level - 1)*view%field%level_stride)
      call c_f_pointer(start, doubles, [n])
      call c_f_pointer(start, singles, [n])
      if (level <= block%full .and. view%field%bytes == 8) then
        values(before + 1:before + n) = doubles
      else if (level <= block%full) then
        values(before + 1:before + n) = real(singles, dp)
      else if (view%field%bytes == 8) then
        do concurrent (i = 1:n, block%wet(before + i, level) /= 0)
          values(before + i) = doubles(i)
        end do
      else
        do concurrent (i = 1:n, block%wet(before + i, level) /= 0)
          values(before + i) = real(singles(i), dp)
        end do
      end if
    end do
  end subroutine read_runs

  subroutine write_runs(view, block, level, values)
    type(view_t), intent(in) :: view
    type(block_t), intent(in) :: block
    integer, intent(in) :: level
    real(dp), intent(in) :: values(block%columns)  !< [the field's units]
    real(dp), pointer, contiguous :: doubles(:)
    real(sp), pointer, contiguous :: singles(:)
    type(c_ptr) :: start
    integer :: run, before, n, i

    do run = 1, block%runs
      before = block%run_start(run) - 1
      n = block%run_start(run + 1) - 1 - before
      start = pointer_to(view%address(before + 1) + (level - 1)*view%field%level_stride)
      call c_f_pointer(start, doubles, [n])
      call c_f_pointer(start, singles, [n])
      if (level <= block%full .and. view%field%bytes == 8) then
        doubles = values(before + 1:before + n)
      else if (level <= block%full) then
        singles = real(values(before + 1:before + n), sp)
      else if (view%field%bytes == 8) then
        do concurrent (i = 1:n, block%wet(before + i, level) /= 0)
          doubles(i) = values(before + i)
        end do
      else
        do concurrent (i = 1:n, block%wet(before + i, level) /= 0)
          singles(i) = real(values(before + i), sp)
        end do
      end if
    end do
  end subroutine write_runs

  real(dp) function value_at(address, bytes)
    integer(int64), intent(in) :: address, bytes
    real(dp), pointer :: double
    real(sp), pointer :: single

    if (bytes == 8) then
      call c_f_pointer(pointer_to(address), double)
      value_at = double
    else
      call c_f_pointer(pointer_to(address), single)
      value_at = real(single, dp)
    end if
  end function value_at

  subroutine set_value(address, bytes, value)
    integer(int64), intent(in) :: address, bytes
    real(dp), intent(in) :: value  !< [the field's units]
    real(dp), pointer :: double
    real(sp), pointer :: single

    if (bytes == 8) then
      call c_f_pointer(pointer_to(address), double)
      double = value
    else
      call c_f_pointer(pointer_to(address), single)
      single = real(value, sp)
    end if
  end subroutine set_value

  pure type(c_ptr) function pointer_to(address)
    integer(int64), intent(in) :: address

    pointer_to = transfer(int(address, c_intptr_t), c_null_ptr)
  end function pointer_to
end module bgc_fields
