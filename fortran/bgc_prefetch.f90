!> Ask for memory before it is needed. Standard Fortran cannot, so this version does nothing, and no result
!> depends on it. The kernel that Python compiles has the one in python/.
module bgc_prefetch
  use bgc_kinds, only: int64
  implicit none
  private
  public :: prefetch

contains

  !> Start to fetch a chunk's worth of memory from each address plus an offset.
  subroutine prefetch(count, addresses, offset)
    integer, intent(in) :: count
    integer(int64), intent(in) :: addresses(count)
    integer(int64), intent(in) :: offset  !< [bytes]

    associate (unused_addresses => addresses, unused_offset => offset)
    end associate
  end subroutine prefetch
end module bgc_prefetch
