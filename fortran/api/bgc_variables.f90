!> What a host may know of a model's tracers, pools, inputs, parameters, diagnostics and elements.
module bgc_variables
  use bgc_kinds, only: dp
  use bgc_messages, only: bgc_status_t, fail, listed
  implicit none
  private
  public :: position_of, find

  type, public :: bgc_variable_t
    character(len=63) :: name = ""
    character(len=63) :: units = ""
    character(len=255) :: description = ""
    real(dp) :: value = 0  !< the initial value of a tracer or pool, the default of a parameter or input [units]
    logical :: surface = .false.  !< it has one value a column
    logical :: required = .false.  !< the host must link it
  end type bgc_variable_t

contains

  !> Where a name stands in a list, or 0.
  pure integer function position_of(name, names) result(position)
    character(len=*), intent(in) :: name, names(:)

    do position = size(names), 1, -1
      if (names(position) == name) exit
    end do
  end function position_of

  !> Look a variable up, and fail with the known names if there is none.
  pure subroutine find(what, name, variables, position, status)
    character(len=*), intent(in) :: what, name
    type(bgc_variable_t), intent(in) :: variables(:)
    integer, intent(out) :: position
    type(bgc_status_t), intent(inout) :: status
    character(len=len(variables%name)) :: names(size(variables))

    names = variables%name
    position = position_of(name, names)
    if (position == 0) then
      call fail(status, "The model has no "//what//" '"//trim(name)//"'. It has "//trim(listed(names))//".")
    else if (count(names == name) > 1) then
      call fail(status, "The model has more than one "//what//" '"//trim(name)//"', since Fortran ignores "// &
                "trailing blanks. Rename one, and export the model again.")
    end if
  end subroutine find
end module bgc_variables
