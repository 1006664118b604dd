!> Read options and parameters from a namelist file.
module bgc_namelists
  use, intrinsic :: iso_fortran_env, only: iostat_end
  use bgc_catalogue, only: bgc_parameters, parameter_maximum, parameter_minimum, read_parameters
  use bgc_kinds, only: dp
  use bgc_messages, only: bgc_status_t, fail, text
  use bgc_settings, only: check_ranges, floors, lights, options, schemes, set_option, settings_t, splittings
  implicit none
  private
  public :: read_namelist

  integer, parameter :: line_length = 1024

contains

  !> Read the groups bgc_options and bgc_parameters. Either may be missing, and the host's own may stand between.
  subroutine read_namelist(settings, path, status)
    type(settings_t), intent(inout) :: settings
    character(len=*), intent(in) :: path
    type(bgc_status_t), intent(inout) :: status
    character(len=line_length), allocatable :: lines(:)
    character(len=line_length) :: group, reason
    type(settings_t) :: new
    integer :: n, error, groups

    call read_lines(path, lines, status)
    new = settings
    groups = 0
    do n = 1, size(lines)
      group = group_begun(lines(n))
      if (hides_group(lines(n))) call fail(status, "A group begins within line "//trim(text(n))//" of "// &
                                           trim(path)//". Begin it on a line of its own.")
      if (index(group, "bgc") /= 1 .or. status%failed()) cycle
      groups = groups + 1
      error = 1
      reason = "the groups are &bgc_options and &bgc_parameters"
      if (group == "bgc_options") call read_options(lines(n:), new, error, reason, status)
      if (group == "bgc_parameters") call read_parameters(lines(n:), new%parameters, error, reason)
      if (error == 0 .and. is_cut_short(lines(n:))) then
        error = 1
        reason = "text follows after its closing /. Write numbers without fractions or units"
      end if
      if (error == iostat_end) reason = "a value is malformed, or the closing / is missing"
      if (error /= 0) call fail(status, "Cannot read &"//trim(group)//" from line "//trim(text(n))//" of "// &
                                trim(path)//": "//trim(reason)//".")
    end do
    if (groups == 0) call fail(status, trim(path)//" has neither &bgc_options nor &bgc_parameters. "// &
                               "Add one, and save the file as ASCII or UTF-8.")
    call check_ranges(new%parameters, bgc_parameters, parameter_minimum, parameter_maximum, status)
    if (.not. status%failed()) settings = new
  end subroutine read_namelist

  subroutine read_options(lines, settings, error, reason, status)
    character(len=*), intent(in) :: lines(:)
    type(settings_t), intent(inout) :: settings
    integer, intent(out) :: error
    character(len=line_length), intent(inout) :: reason
    type(bgc_status_t), intent(inout) :: status
    character(len=32) :: splitting, scheme, light, floor, values(size(options))
    integer :: substeps, max_substeps, threads, every, j
    real(dp) :: tolerance, warn_above, stop_above
    logical :: sinking, mass_fixer
    namelist /bgc_options/ splitting, scheme, substeps, tolerance, max_substeps, sinking, light, floor, mass_fixer, &
      warn_above, stop_above, threads, every

    splitting = splittings(settings%splitting)
    scheme = schemes(settings%method%scheme)
    substeps = settings%method%substeps
    tolerance = settings%method%tolerance
    max_substeps = settings%method%max_substeps
    sinking = settings%sinking
    light = lights(merge(2, 1, settings%light_at_centre))
    floor = floors(merge(2, 1, settings%open_floor))
    mass_fixer = settings%mass_fixer
    warn_above = settings%warn_above
    stop_above = settings%stop_above
    threads = settings%threads
    every = settings%every
    read (lines, nml=bgc_options, iostat=error, iomsg=reason)
    if (error /= 0) return
    write (values, "(a/a/i0/es25.17e3/i0/a/a/a/a/es25.17e3/es25.17e3/i0/i0)") splitting, scheme, substeps, tolerance, &
      max_substeps, merge("true ", "false", sinking), light, floor, merge("true ", "false", mass_fixer), warn_above, &
      stop_above, threads, every
    do j = 1, size(options)
      call set_option(settings, options(j), adjustl(values(j)), status)
    end do
  end subroutine read_options

  !> The name, in lower case, of the group that a line begins, if any.
  pure character(len=line_length) function group_begun(line) result(group)
    character(len=*), intent(in) :: line

    group = lower(adjustl(line))
    if (scan(group(1:1), "&$") == 0) group = ""
    group = group(2:scan(group, " /,!") - 1)
  end function group_begun

  !> Whether one of our groups follows other text, where it would be passed over.
  pure logical function hides_group(line)
    character(len=*), intent(in) :: line
    character(len=line_length) :: rest

    rest = lower(adjustl(line(:scan(line//"!", "!#") - 1)))
    hides_group = index(rest(2:), "&bgc") + index(rest(2:), "$bgc") > 0
  end function hides_group

  !> Whether the slash that ends a group has more than a comment after it, as in 1/86400.
  pure logical function is_cut_short(lines)
    character(len=*), intent(in) :: lines(:)
    integer :: n, slash, last

    is_cut_short = .false.
    do n = 1, size(lines)
      last = index(lines(n)//"!", "!") - 1
      slash = index(lines(n)(:last), "/")
      if (slash > 0) is_cut_short = lines(n)(slash + 1:last) /= ""
      if (slash > 0 .or. index(lower(lines(n)(:last)), "&end") + index(lower(lines(n)(:last)), "$end") > 0) return
    end do
  end function is_cut_short

  pure function lower(line)
    character(len=*), intent(in) :: line
    character(len=len(line)) :: lower
    integer :: i

    lower = line
    do i = 1, len_trim(line)
      if (lge(line(i:i), "A") .and. lle(line(i:i), "Z")) lower(i:i) = achar(iachar(line(i:i)) + 32)
    end do
  end function lower

  !> A line without a byte-order mark, tabs or returns, and with MITgcm's # comments and closing & made standard.
  pure function cleaned(line)
    character(len=line_length), intent(in) :: line
    character(len=line_length) :: cleaned
    integer :: i

    cleaned = line
    if (line(:3) == char(239)//char(187)//char(191)) cleaned(:3) = ""
    do i = 1, len_trim(line)
      if (scan(line(i:i), achar(9)//achar(13)) > 0) cleaned(i:i) = " "
    end do
    if (index(adjustl(cleaned), "#") == 1) cleaned = ""
    if (adjustl(cleaned) == "&") cleaned = "/"
  end function cleaned

  subroutine read_lines(path, lines, status)
    character(len=*), intent(in) :: path
    character(len=line_length), allocatable, intent(out) :: lines(:)
    type(bgc_status_t), intent(inout) :: status
    character(len=line_length) :: line, reason
    integer :: unit, error

    allocate (lines(0))
    open (newunit=unit, file=path, status="old", action="read", iostat=error, iomsg=reason)
    if (error == 0) then
      do
        read (unit, "(a)", iostat=error, iomsg=reason) line
        if (error /= 0) exit
        lines = [character(len=line_length) :: lines, cleaned(line)]
      end do
      close (unit)
    end if
    if (error /= iostat_end) call fail(status, "Cannot read the namelist file "//trim(path)//": "//trim(reason)//".")
    if (any(len_trim(lines) > line_length - 24)) then
      call fail(status, trim(path)//" has a line of more than 1000 characters. Break it up.")
    end if
  end subroutine read_lines
end module bgc_namelists
