!> Stands in for ../bgc_prefetch.f90 where there is a C compiler.
module bgc_prefetch
  use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
  implicit none
  private
  public :: prefetch

  interface
    subroutine prefetch(fields, addresses, lines, offsets) bind(c, name="bgc_prefetch_lines")
      import :: c_int, c_int64_t
      implicit none
      integer(c_int), value, intent(in) :: fields, lines
      integer(c_int64_t), intent(in) :: addresses(fields), offsets(lines)
    end subroutine prefetch
  end interface
end module bgc_prefetch
