!> How a call tells the host what went wrong. Nothing in the library prints or stops.
!>
!> Texts have fixed lengths throughout: gfortran keeps the length of a function's deferred-length result in static
!> memory, which threads would share.
module bgc_messages
  use bgc_kinds, only: dp, int64
  implicit none
  private
  public :: fail, warn, text, listed

  integer, parameter, public :: bgc_ok = 0, bgc_warning = 1, bgc_error = 2
  integer, parameter, public :: message_length = 1023

  !> The worst that has happened since the host last reset it. A call that is given an error does nothing.
  type, public :: bgc_status_t
    integer :: code = bgc_ok
    character(len=message_length) :: message = ""
  contains
    procedure :: failed
  end type bgc_status_t

  interface text
    module procedure integer_text, long_text, real_text, shape_text
  end interface text

contains

  pure logical function failed(status)
    class(bgc_status_t), intent(in) :: status

    failed = status%code == bgc_error
  end function failed

  !> Record an error, unless there is an earlier one.
  pure subroutine fail(status, message)
    type(bgc_status_t), intent(inout) :: status
    character(len=*), intent(in) :: message

    if (.not. status%failed()) status = bgc_status_t(bgc_error, message)
  end subroutine fail

  pure subroutine warn(status, message)
    type(bgc_status_t), intent(inout) :: status
    character(len=*), intent(in) :: message

    if (.not. status%failed()) status = bgc_status_t(bgc_warning, message)
  end subroutine warn

  !> Names in quotes, with commas between them.
  pure character(len=message_length) function listed(names)
    character(len=*), intent(in) :: names(:)
    integer :: j

    listed = "none"
    if (size(names) > 0) listed = "'"//trim(names(1))//"'"
    do j = 2, size(names)
      listed = trim(listed)//", '"//trim(names(j))//"'"
    end do
  end function listed

  pure character(len=24) function integer_text(number)
    integer, intent(in) :: number

    write (integer_text, "(i0)") number
  end function integer_text

  pure character(len=24) function long_text(number)
    integer(int64), intent(in) :: number

    write (long_text, "(i0)") number
  end function long_text

  pure character(len=24) function real_text(number)
    real(dp), intent(in) :: number  !< [any]

    write (real_text, "(es12.3e3)") number
    real_text = adjustl(real_text)
  end function real_text

  pure character(len=48) function shape_text(extents)
    integer, intent(in) :: extents(:)

    write (shape_text, "('(', *(i0, :, ', '))") extents
    shape_text = trim(shape_text)//")"
  end function shape_text
end module bgc_messages
