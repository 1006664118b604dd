!> Wet columns packed into one array of words, so that their reactions can be computed anywhere.
!>
!> A buffer holds a header, the form of each field, the step's sums, and the fields. The variables and the processes'
!> extents come first, and up to their end the buffer is also the answer. The columns' regions, drafts and wet cells
!> come last.
module bgc_buffers
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_loc
  use bgc_blocks, only: columns_t, cut_into_blocks
  use bgc_fields, only: address_of, field_t, is_linked
  use bgc_kernels, only: arrays_t, count_rows, fault_t, model_t, step_t
  use bgc_kinds, only: dp, int8, int32, int64
  use bgc_sums, only: sum_words
  use bgc_work_fields, only: copy_fields
  implicit none
  private
  public :: pack_buffer, open_buffer, react_in_buffer, resize

  integer, parameter :: absent = 0, one_a_column = 1, one_a_cell = 2  !< the forms of a field

  type, public :: header_t
    integer(int64) :: columns = 0, levels = 0, regions = 0
    integer(int64) :: bytes = 8  !< of a value in a field with levels
    type(step_t) :: step = step_t()
    type(fault_t) :: fault = fault_t()
  end type header_t

  integer, parameter :: header_words = size(transfer(header_t(), [0_int64]))

  type, public :: buffer_t
    integer(int64), allocatable :: words(:)
    integer(int64) :: length(1) = 0  !< of the words, as a message
    integer(int64) :: answer = 0  !< the length of the part that changes
  end type buffer_t

contains

  !> Copy all that a step reads.
  subroutine pack_buffer(model, header, columns, arrays, buffer)
    type(model_t), intent(in) :: model
    type(header_t), intent(in) :: header
    type(columns_t), intent(in) :: columns
    type(arrays_t), intent(in) :: arrays
    type(buffer_t), intent(inout), target :: buffer
    type(field_t), dimension(count_fields(model)) :: sources, fields
    integer(int64) :: forms(size(sources)), ends(0:size(sources)), n
    integer :: v, p

    v = model%variables
    p = size(model%places)
    sources = [arrays%variables, arrays%applied(:p), arrays%inputs, arrays%thickness, arrays%area]
    forms = merge(one_a_cell, one_a_column, sources%level_stride /= 0)
    forms(:model%tracers) = one_a_cell
    forms(v + 1:v + p) = one_a_cell
    where (.not. is_linked(sources)) forms = absent
    ends = field_ends(model, header, forms)
    n = header%columns
    buffer%answer = ends(v + p)
    buffer%length = ends(size(forms)) + 2*n + (n*header%levels + 7)/8
    call resize(buffer)

    buffer%words(:header_words + size(forms)) = [transfer(header, [0_int64]), forms]
    buffer%words(ends(v) + 1:ends(v + p)) = 0
    fields = packed_fields(header, forms, ends, buffer)
    fields(v + 1:v + p) = field_t()
    call copy_fields(columns, fields, sources)
    associate (rest => buffer%words(ends(size(forms)) + 1:))
      rest(:n) = columns%region
      rest(n + 1:2*n) = transfer(columns%draft, rest)
      rest(2*n + 1:) = transfer(columns%wet, rest)
    end associate
  end subroutine pack_buffer

  pure subroutine resize(buffer)
    type(buffer_t), intent(inout) :: buffer

    if (allocated(buffer%words)) then
      if (size(buffer%words, kind=int64) /= buffer%length(1)) deallocate (buffer%words)
    end if
    if (.not. allocated(buffer%words)) allocate (buffer%words(buffer%length(1)), source=0_int64)
  end subroutine resize

  !> Find a buffer's parts where they lie.
  subroutine open_buffer(model, buffer, header, arrays, sums)
    type(model_t), intent(in) :: model
    type(buffer_t), intent(inout), target :: buffer
    type(header_t), intent(out) :: header
    type(arrays_t), intent(out) :: arrays
    integer(int64), pointer, contiguous, intent(out) :: sums(:, :, :)  !< (word, row, region) [tracer units m3]
    type(field_t) :: fields(count_fields(model))
    integer(int64) :: forms(size(fields)), ends(0:size(fields))
    integer :: j, v, p

    v = model%variables
    p = size(model%places)
    header = transfer(buffer%words(:header_words), header)
    forms = buffer%words(header_words + 1:header_words + size(forms))
    ends = field_ends(model, header, forms)
    buffer%answer = ends(v + p)
    fields = packed_fields(header, forms, ends, buffer)
    arrays%variables = fields(:v)
    arrays%applied = [fields(v + 1:v + p), (field_t(), j = 1, model%tracers)]
    arrays%inputs = fields(v + p + 1:size(fields) - 2)
    arrays%thickness = fields(size(fields) - 1)
    arrays%area = fields(size(fields))
    allocate (arrays%origin(model%tracers))
    call c_f_pointer(c_loc(buffer%words(header_words + size(forms) + 1)), sums, &
                     [sum_words, count_rows(model), int(header%regions)])
  end subroutine open_buffer

  !> Replace the variables by their increments per area.
  subroutine react_in_buffer(model, buffer)
    type(model_t), intent(inout), target :: model
    type(buffer_t), intent(inout), target :: buffer
    type(header_t) :: header
    type(arrays_t) :: arrays
    type(columns_t) :: columns
    integer(int64), pointer, contiguous :: sums(:, :, :)
    integer(int8), pointer, contiguous :: wet(:, :)
    integer(int64) :: n, at
    integer :: column

    call open_buffer(model, buffer, header, arrays, sums)
    sums = 0
    n = header%columns
    if (n == 0) return
    at = buffer%length(1) - 2*n - (n*header%levels + 7)/8
    call c_f_pointer(c_loc(buffer%words(at + 2*n + 1)), wet, [n, header%levels])
    columns%count = int(n)
    allocate (columns%position(n, 1), columns%region(n), columns%draft(n))
    allocate (columns%wet, source=wet)
    columns%position(:, 1) = [(column, column = 0, columns%count - 1)]
    columns%region = int(buffer%words(at + 1:at + n), int32)
    columns%draft = transfer(buffer%words(at + n + 1:at + 2*n), columns%draft)
    call cut_into_blocks(columns)
    call model%kernel%step(header%step, columns, arrays, sums, header%fault)
    buffer%words(:header_words) = transfer(header, [0_int64])
  end subroutine react_in_buffer

  pure integer function count_fields(model)
    type(model_t), intent(in) :: model

    count_fields = model%variables + size(model%places) + model%slots + 2
  end function count_fields

  !> The last word before the first field, and of each field.
  pure function field_ends(model, header, forms) result(ends)
    type(model_t), intent(in) :: model
    type(header_t), intent(in) :: header
    integer(int64), intent(in) :: forms(:)
    integer(int64) :: ends(0:size(forms)), words(absent:one_a_cell)
    integer :: j

    words = [0_int64, header%columns, (header%columns*header%levels*header%bytes + 7)/8]
    ends(0) = header_words + size(forms) + sum_words*count_rows(model)*header%regions
    do j = 1, size(forms)
      ends(j) = ends(j - 1) + words(forms(j))
    end do
  end function field_ends

  function packed_fields(header, forms, ends, buffer) result(fields)
    type(header_t), intent(in) :: header
    integer(int64), intent(in) :: forms(:), ends(0:)
    type(buffer_t), intent(in), target :: buffer
    type(field_t) :: fields(size(forms))
    integer :: j

    do j = 1, size(forms)
      fields(j) = field_t()
      if (forms(j) == absent) cycle
      fields(j) = field_t(address_of(c_loc(buffer%words)) + 8*ends(j - 1), 8, is_packed=.true.)
      if (forms(j) == one_a_cell) fields(j)%bytes = header%bytes
      if (forms(j) == one_a_cell) fields(j)%level_stride = header%bytes*header%columns
      fields(j)%stride(1) = fields(j)%bytes
    end do
  end function packed_fields
end module bgc_buffers
