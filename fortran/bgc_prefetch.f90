!> Ask for memory before it is needed. Standard Fortran cannot, so this version does nothing, and no result
!> depends on it. The kernel that Python compiles has the one in python/.
module bgc_prefetch
  use bgc_kinds, only: int64
  implicit none
  private
  public :: prefetch

contains

  !> Start to fetch a chunk's worth of memory from each address that is not 0.
  subroutine prefetch(count, addresses)
    integer, intent(in) :: count
    integer(int64), intent(in) :: addresses(count)

    associate (unused => addresses)
    end associate
  end subroutine prefetch
end module bgc_prefetch
