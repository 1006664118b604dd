!> The coupler's options and the model's parameters: set by name, and checked.
module bgc_settings
  use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
  use bgc_catalogue, only: bgc_parameters, broken_assumption, parameter_maximum, parameter_minimum
  use bgc_engines, only: options_t
  use bgc_kernels, only: automatic
  use bgc_kinds, only: dp, int64
  use bgc_messages, only: bgc_status_t, fail, listed, message_length, text
  use bgc_model, only: constants_t, derive_constants, n_parameters
  use bgc_variables, only: bgc_variable_t, find, position_of
  implicit none
  private
  public :: set_option, set_parameter, check_ranges, derive, fingerprint, checksum, hash

  character(len=*), parameter, public :: splittings(4) = [character(len=10) :: "strang", "lie", "imex", "concurrent"]
  character(len=*), parameter, public :: schemes(5) = &
    [character(len=14) :: "euler", "rk4", "backward_euler", "mprk22", "mprk43"]
  character(len=*), parameter, public :: lights(2) = [character(len=6) :: "mean", "centre"]
  character(len=*), parameter, public :: floors(2) = [character(len=6) :: "closed", "open"]
  character(len=*), parameter, public :: options(13) = &
    [character(len=12) :: "splitting", "scheme", "substeps", "tolerance", "max_substeps", "sinking", "light", &
                          "floor", "mass_fixer", "warn_above", "stop_above", "threads", "every"]

  type, extends(options_t), public :: settings_t
    real(dp) :: parameters(n_parameters) = bgc_parameters%value  !< [declared units]
    integer :: threads = 1
  end type settings_t

contains

  !> Set an option from its text.
  subroutine set_option(settings, name, value, status)
    type(settings_t), intent(inout) :: settings
    character(len=*), intent(in) :: name, value
    type(bgc_status_t), intent(inout) :: status
    type(settings_t) :: new

    new = settings
    select case (name)
    case ("splitting")
      new%splitting = choice(splittings)
    case ("scheme")
      new%method%scheme = choice(schemes)
    case ("substeps")
      new%method%substeps = automatic
      if (value /= "auto") new%method%substeps = whole_number(least=automatic)
    case ("tolerance")
      new%method%tolerance = positive_number(below=1.0_dp)
    case ("max_substeps")
      new%method%max_substeps = whole_number(least=1)
    case ("sinking")
      new%sinking = choice(["false", "true "]) == 2
    case ("light")
      new%light_at_centre = choice(lights) == 2
    case ("floor")
      new%open_floor = choice(floors) == 2
    case ("mass_fixer")
      new%mass_fixer = choice(["false", "true "]) == 2
    case ("warn_above")
      new%warn_above = positive_number(below=huge(1.0_dp))
    case ("stop_above")
      new%stop_above = positive_number(below=huge(1.0_dp))
    case ("every")
      new%every = whole_number(least=1)
    case ("threads")
      new%threads = whole_number(least=1)
    case default
      call fail(status, "There is no option '"//trim(name)//"'. There are "//trim(listed(options))//".")
    end select
    if (.not. status%failed()) settings = new

  contains

    integer function choice(known)
      character(len=*), intent(in) :: known(:)

      choice = position_of(value, known)
      if (choice == 0) call refuse("one of "//listed(known))
    end function choice

    integer function whole_number(least) result(number)
      integer, intent(in) :: least
      integer :: error

      read (value, *, iostat=error) number
      if (error /= 0 .or. verify(trim(value), "0123456789") > 0) number = least - 1
      if (number < least) call refuse("a whole number of at least "//text(least))
    end function whole_number

    real(dp) function positive_number(below) result(number)
      real(dp), intent(in) :: below  !< [1]
      integer :: error

      read (value, *, iostat=error) number
      if (error /= 0 .or. verify(trim(value), "0123456789.+-eEdD") > 0) number = 0
      if (number <= 0) call refuse("a positive number")
      if (number >= below) call refuse("a number below "//text(below))
    end function positive_number

    subroutine refuse(wanted)
      character(len=*), intent(in) :: wanted

      call fail(status, "The option '"//trim(name)//"' cannot be '"//trim(value)//"'. Give "//trim(wanted)//".")
    end subroutine refuse
  end subroutine set_option

  subroutine set_parameter(settings, name, value, status)
    type(settings_t), intent(inout) :: settings
    character(len=*), intent(in) :: name
    real(dp), intent(in) :: value  !< [declared units]
    type(bgc_status_t), intent(inout) :: status
    real(dp) :: values(n_parameters)
    integer :: j

    call find("parameter", name, bgc_parameters, j, status)
    if (status%failed()) return
    values = settings%parameters
    values(j:j) = value
    call check_ranges(values, bgc_parameters, parameter_minimum, parameter_maximum, status)
    if (.not. status%failed()) settings%parameters = values
  end subroutine set_parameter

  pure subroutine check_ranges(values, declared, minimum, maximum, status)
    real(dp), intent(in) :: values(:), minimum(:), maximum(:)  !< [declared units]
    type(bgc_variable_t), intent(in) :: declared(:)
    type(bgc_status_t), intent(inout) :: status
    character(len=40) :: remedy
    integer :: j

    do j = 1, size(values)
      if (.not. ieee_is_finite(values(j))) then
        remedy = "a finite number"
      else if (values(j) < minimum(j)) then
        remedy = "at least "//text(minimum(j))
      else if (values(j) > maximum(j)) then
        remedy = "at most "//text(maximum(j))
      else
        cycle
      end if
      call fail(status, "The parameter '"//trim(declared(j)%name)//"' is "//trim(text(values(j)))//" "// &
                trim(declared(j)%units)//", outside its valid range. Give "//trim(remedy)//".")
    end do
  end subroutine check_ranges

  !> The kernel's constants, if the parameters agree with what its code takes for granted.
  subroutine derive(settings, k, status)
    type(settings_t), intent(in) :: settings
    type(constants_t), intent(out) :: k
    type(bgc_status_t), intent(inout) :: status
    character(len=message_length) :: broken

    call derive_constants(settings%parameters, k)
    if (.not. all(ieee_is_finite(k%stoichiometry))) then
      call fail(status, "A process has no stoichiometry with these parameters. Keep their divisors from zero.")
    else if (any(k%band_share < 0) .or. sum(k%band_share) <= 0 .or. sum(k%band_share) > 1 + 1e-12_dp) then
      call fail(status, "With these parameters the shares of the bands of light do not add up to between 0 and 1.")
    else
      broken = broken_assumption(settings%parameters)
      if (broken /= "") call fail(status, "With these parameters "//trim(broken)//", which the exported code does "// &
                                  "not allow for. Check them, or export the model again with them set.")
    end if
  end subroutine derive

  !> A number that tells whether two ranks have the same settings.
  pure integer(int64) function fingerprint(s)
    type(settings_t), intent(in) :: s

    fingerprint = checksum([s%parameters, s%method%tolerance, s%warn_above, s%stop_above, &
                            real([s%method%scheme, s%method%substeps, s%method%max_substeps, s%splitting, s%every, &
                                  merge(1, 0, [s%sinking, s%light_at_centre, s%open_floor, s%mass_fixer])], dp)])
  end function fingerprint

  !> A hash of the values' bits, in any byte order, that a real can hold exactly.
  pure integer(int64) function checksum(values)
    real(dp), intent(in) :: values(:)  !< [any]
    integer(int64), parameter :: prime = 2_int64**53 - 111
    integer :: j, bit

    checksum = 0
    do j = 1, size(values)
      do bit = 0, 56, 8
        checksum = modulo(257*checksum + ibits(transfer(values(j), 0_int64), bit, 8), prime)
      end do
    end do
  end function checksum

  !> The checksum of a name.
  elemental real(dp) function hash(name)
    character(len=*), intent(in) :: name
    integer :: i

    hash = real(checksum([(real(ichar(name(i:i)), dp), i = 1, len_trim(name))]), dp)
  end function hash
end module bgc_settings
