!> The structures of bgc.h, and their translation. C's axes run the other way, and its texts end with a null.
module bgc_c_types
  use, intrinsic :: iso_c_binding, only: c_associated, c_char, c_double, c_f_pointer, c_int, c_int64_t, c_null_char, &
                                         c_ptr
  use bgc_arrays, only: bgc_array_t
  use bgc_fields, only: address_of
  use bgc_kinds, only: int64
  use bgc_library, only: bgc_t
  use bgc_messages, only: bgc_status_t, fail, message_length
  implicit none
  private
  public :: enter, leave, status_of, array_of, text_of, copy_text

  type, bind(c), public :: c_status_t
    integer(c_int) :: code
    character(kind=c_char, len=1) :: message(message_length + 1)
  end type c_status_t

  type, bind(c), public :: c_array_t
    type(c_ptr) :: data
    integer(c_int) :: holds, rank, shape(3)
    integer(c_int64_t) :: strides(3)  !< [bytes]
  end type c_array_t

  type, bind(c), public :: c_tile_t
    integer(c_int) :: rank, shape(3), vertical_axis
    type(c_ptr) :: surface
    type(c_array_t) :: thickness, area, wet, regions
    integer(c_int) :: halo(2), origin(2)
  end type c_tile_t

  type, bind(c), public :: c_variable_t
    character(kind=c_char, len=1) :: name(64), units(64), description(256)
    real(c_double) :: value  !< [units]
    integer(c_int) :: surface, required
  end type c_variable_t

  !> One call from C.
  type, public :: call_t
    type(bgc_t), pointer :: model => null()
    type(bgc_status_t) :: status
    integer, allocatable :: tile  !< not allocated, it is an absent argument
    logical :: has_no_model = .false.
  end type call_t

contains

  subroutine enter(handle, status, this, tile)
    type(c_ptr), intent(in) :: handle
    type(c_status_t), intent(in) :: status
    type(call_t), intent(out) :: this
    integer(c_int), intent(in), optional :: tile

    this%status = status_of(status)
    if (present(tile)) then
      if (tile /= 0) this%tile = tile
    end if
    this%has_no_model = .not. c_associated(handle)
    if (this%has_no_model) then
      call fail(this%status, "The model is NULL. Create one first.")
      allocate (this%model)
    else
      call c_f_pointer(handle, this%model)
    end if
  end subroutine enter

  subroutine leave(this, status)
    type(call_t), intent(inout) :: this
    type(c_status_t), intent(out) :: status

    if (this%has_no_model) deallocate (this%model)
    status%code = this%status%code
    call copy_text(this%status%message, status%message)
  end subroutine leave

  pure type(bgc_status_t) function status_of(given) result(status)
    type(c_status_t), intent(in) :: given
    integer :: i

    status = bgc_status_t(given%code)
    do i = 1, merge(message_length, 0, given%code /= 0)
      if (given%message(i) == c_null_char) exit
      status%message(i:i) = given%message(i)
    end do
  end function status_of

  !> The array with its fastest axis first. One that is described wrongly refers to nothing.
  elemental type(bgc_array_t) function array_of(given) result(array)
    type(c_array_t), intent(in) :: given
    integer(int64), parameter :: sizes(4) = [8, 4, 4, 1]  ! [bytes]
    integer :: axis, n

    array = bgc_array_t()
    n = given%rank
    if (.not. c_associated(given%data) .or. n < 0 .or. n > 3 .or. given%holds < 1 .or. given%holds > size(sizes)) return
    array = bgc_array_t(given%holds, n, address=address_of(given%data))
    array%extent(:n) = given%shape(n:1:-1)
    array%stride(:n) = given%strides(n:1:-1)
    if (any(array%stride /= 0)) return
    array%stride(:n) = [(sizes(given%holds)*product(int(array%extent(:axis - 1), int64)), axis = 1, n)]
  end function array_of

  character(len=4096) function text_of(string) result(text)
    type(c_ptr), intent(in) :: string
    character(kind=c_char, len=1), pointer :: letters(:)
    integer :: i

    text = ""
    if (.not. c_associated(string)) return
    call c_f_pointer(string, letters, [len(text)])
    do i = 1, len(text)
      if (letters(i) == c_null_char) exit
      text(i:i) = letters(i)
    end do
  end function text_of

  pure subroutine copy_text(text, letters)
    character(len=*), intent(in) :: text
    character(kind=c_char, len=1), intent(out) :: letters(len(text) + 1)
    integer :: i

    letters = c_null_char
    do i = 1, len_trim(text)
      letters(i) = text(i:i)
    end do
  end subroutine copy_text
end module bgc_c_types
