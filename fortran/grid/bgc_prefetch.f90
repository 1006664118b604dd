!> Ask for memory before it is needed. Standard Fortran cannot, so this version does nothing, and no result
!> depends on it. The kernel that Python compiles has the one in python/.
module bgc_prefetch
  use bgc_kinds, only: int64
  implicit none
  private
  public :: prefetch

contains

  !> Start to fetch the cache line at each offset from each address.
  subroutine prefetch(fields, addresses, lines, offsets)
    integer, intent(in) :: fields, lines
    integer(int64), intent(in) :: addresses(fields)
    integer(int64), intent(in) :: offsets(lines)  !< [bytes]

    associate (unused_addresses => addresses, unused_offsets => offsets)
    end associate
  end subroutine prefetch
end module bgc_prefetch
