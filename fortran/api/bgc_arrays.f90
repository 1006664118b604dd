!> References to a host's arrays, of any stride. Nothing is copied.
module bgc_arrays
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_loc, c_ptr
  use bgc_fields, only: address_of, constant_field, field_t, pointer_to
  use bgc_kinds, only: dp, int8, int32, int64, sp
  implicit none
  private
  public :: bgc_array, bgc_constant, field_of, value_at

  !> What an array holds. The first four are numbered as in the C header.
  integer, parameter, public :: nothing = 0, doubles = 1, singles = 2, integers = 3, bytes = 4, logicals = 5, &
                                constant = 6

  type, public :: bgc_array_t
    integer :: holds = nothing
    integer :: rank = 0
    integer :: extent(3) = 1
    integer(int64) :: address = 0  !< of the first element
    integer(int64) :: stride(3) = 0  !< [bytes]
    real(dp) :: value = 0  !< of a constant [any]
  end type bgc_array_t

  !> The arguments are pointers so that the compiler refuses an expression, or an array that is no target.
  interface bgc_array
    module procedure of_double, of_doubles_1, of_doubles_2, of_doubles_3
    module procedure of_single, of_singles_1, of_singles_2, of_singles_3
    module procedure of_integers_1, of_integers_2, of_integers_3, of_logicals_1, of_logicals_2, of_logicals_3
  end interface bgc_array

contains

  !> One value for all cells, which is copied.
  pure type(bgc_array_t) function bgc_constant(value)
    real(dp), intent(in) :: value  !< [any]

    bgc_constant = bgc_array_t(constant, value=value)
  end function bgc_constant

  !> An array of reals with the axes (i, j, level) as the engine reads it.
  elemental type(field_t) function field_of(array) result(field)
    type(bgc_array_t), intent(in) :: array

    field = field_t()
    if (array%holds == constant) field = constant_field(array%value)
    if (array%holds == nothing .or. array%holds == constant) return
    field%address = array%address
    field%bytes = merge(4, 8, array%holds == singles)
    field%stride(:2) = array%stride(:2)
    field%level_stride = array%stride(3)
  end function field_of

  !> An element, counted from 1. True is 1.
  real(dp) function value_at(array, i, j, k) result(value)
    type(bgc_array_t), intent(in) :: array
    integer, intent(in) :: i, j, k
    real(dp), pointer :: double
    real(sp), pointer :: single
    integer(int32), pointer :: whole
    integer(int8), pointer :: byte
    logical, pointer :: flag
    type(c_ptr) :: place

    place = pointer_to(array%address + sum(([i, j, k] - 1)*array%stride))
    select case (array%holds)
    case (doubles)
      call c_f_pointer(place, double)
      value = double
    case (singles)
      call c_f_pointer(place, single)
      value = real(single, dp)
    case (integers)
      call c_f_pointer(place, whole)
      value = real(whole, dp)
    case (bytes)
      call c_f_pointer(place, byte)
      value = real(byte, dp)
    case (logicals)
      call c_f_pointer(place, flag)
      value = merge(1, 0, flag)
    case default
      value = array%value
    end select
  end function value_at

  pure type(bgc_array_t) function shaped(holds, extent) result(array)
    integer, intent(in) :: holds, extent(:)

    array = bgc_array_t(holds, size(extent))
    array%extent(:size(extent)) = extent
  end function shaped

  !> Take the strides from the places of the first element and of its neighbour along each axis.
  pure subroutine locate(array, first, neighbours)
    type(bgc_array_t), intent(inout) :: array
    type(c_ptr), intent(in) :: first, neighbours(:)
    integer :: axis

    array%address = address_of(first)
    do axis = 1, size(neighbours)
      array%stride(axis) = address_of(neighbours(axis)) - array%address
    end do
  end subroutine locate

  type(bgc_array_t) function of_double(a) result(array)
    real(dp), pointer, intent(in) :: a  !< [any]

    array = bgc_array_t()
    if (associated(a)) array = bgc_array_t(doubles, address=address_of(c_loc(a)))
  end function of_double

  type(bgc_array_t) function of_doubles_1(a) result(array)
    real(dp), pointer, intent(in) :: a(:)  !< [any]
    integer :: m(1), n(1)

    array = bgc_array_t()
    if (associated(a)) array = shaped(doubles, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1))), [c_loc(a(n(1)))])
  end function of_doubles_1

  type(bgc_array_t) function of_doubles_2(a) result(array)
    real(dp), pointer, intent(in) :: a(:, :)  !< [any]
    integer :: m(2), n(2)

    array = bgc_array_t()
    if (associated(a)) array = shaped(doubles, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1), m(2))), [c_loc(a(n(1), m(2))), c_loc(a(m(1), n(2)))])
  end function of_doubles_2

  type(bgc_array_t) function of_doubles_3(a) result(array)
    real(dp), pointer, intent(in) :: a(:, :, :)  !< [any]
    integer :: m(3), n(3)

    array = bgc_array_t()
    if (associated(a)) array = shaped(doubles, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1), m(2), m(3))), &
                [c_loc(a(n(1), m(2), m(3))), c_loc(a(m(1), n(2), m(3))), c_loc(a(m(1), m(2), n(3)))])
  end function of_doubles_3

  type(bgc_array_t) function of_single(a) result(array)
    real(sp), pointer, intent(in) :: a  !< [any]

    array = bgc_array_t()
    if (associated(a)) array = bgc_array_t(singles, address=address_of(c_loc(a)))
  end function of_single

  type(bgc_array_t) function of_singles_1(a) result(array)
    real(sp), pointer, intent(in) :: a(:)  !< [any]
    integer :: m(1), n(1)

    array = bgc_array_t()
    if (associated(a)) array = shaped(singles, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1))), [c_loc(a(n(1)))])
  end function of_singles_1

  type(bgc_array_t) function of_singles_2(a) result(array)
    real(sp), pointer, intent(in) :: a(:, :)  !< [any]
    integer :: m(2), n(2)

    array = bgc_array_t()
    if (associated(a)) array = shaped(singles, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1), m(2))), [c_loc(a(n(1), m(2))), c_loc(a(m(1), n(2)))])
  end function of_singles_2

  type(bgc_array_t) function of_singles_3(a) result(array)
    real(sp), pointer, intent(in) :: a(:, :, :)  !< [any]
    integer :: m(3), n(3)

    array = bgc_array_t()
    if (associated(a)) array = shaped(singles, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1), m(2), m(3))), &
                [c_loc(a(n(1), m(2), m(3))), c_loc(a(m(1), n(2), m(3))), c_loc(a(m(1), m(2), n(3)))])
  end function of_singles_3

  type(bgc_array_t) function of_integers_1(a) result(array)
    integer(int32), pointer, intent(in) :: a(:)
    integer :: m(1), n(1)

    array = bgc_array_t()
    if (associated(a)) array = shaped(integers, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1))), [c_loc(a(n(1)))])
  end function of_integers_1

  type(bgc_array_t) function of_integers_2(a) result(array)
    integer(int32), pointer, intent(in) :: a(:, :)
    integer :: m(2), n(2)

    array = bgc_array_t()
    if (associated(a)) array = shaped(integers, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1), m(2))), [c_loc(a(n(1), m(2))), c_loc(a(m(1), n(2)))])
  end function of_integers_2

  type(bgc_array_t) function of_integers_3(a) result(array)
    integer(int32), pointer, intent(in) :: a(:, :, :)
    integer :: m(3), n(3)

    array = bgc_array_t()
    if (associated(a)) array = shaped(integers, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1), m(2), m(3))), &
                [c_loc(a(n(1), m(2), m(3))), c_loc(a(m(1), n(2), m(3))), c_loc(a(m(1), m(2), n(3)))])
  end function of_integers_3

  type(bgc_array_t) function of_logicals_1(a) result(array)
    logical, pointer, intent(in) :: a(:)
    integer :: m(1), n(1)

    array = bgc_array_t()
    if (associated(a)) array = shaped(logicals, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1))), [c_loc(a(n(1)))])
  end function of_logicals_1

  type(bgc_array_t) function of_logicals_2(a) result(array)
    logical, pointer, intent(in) :: a(:, :)
    integer :: m(2), n(2)

    array = bgc_array_t()
    if (associated(a)) array = shaped(logicals, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1), m(2))), [c_loc(a(n(1), m(2))), c_loc(a(m(1), n(2)))])
  end function of_logicals_2

  type(bgc_array_t) function of_logicals_3(a) result(array)
    logical, pointer, intent(in) :: a(:, :, :)
    integer :: m(3), n(3)

    array = bgc_array_t()
    if (associated(a)) array = shaped(logicals, shape(a))
    if (array%holds == nothing .or. any(array%extent == 0)) return
    m = lbound(a)
    n = min(m + 1, ubound(a))
    call locate(array, c_loc(a(m(1), m(2), m(3))), &
                [c_loc(a(n(1), m(2), m(3))), c_loc(a(m(1), n(2), m(3))), c_loc(a(m(1), m(2), n(3)))])
  end function of_logicals_3
end module bgc_arrays
