!> Stands in for ../bgc_prefetch.f90 where there is a C compiler.
module bgc_prefetch
  use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
  implicit none
  private
  public :: prefetch

  interface
    subroutine prefetch(count, addresses, offset) bind(c, name="bgc_prefetch_chunks")
      import :: c_int, c_int64_t
      implicit none
      integer(c_int), value, intent(in) :: count
      integer(c_int64_t), intent(in) :: addresses(count)
      integer(c_int64_t), value, intent(in) :: offset
    end subroutine prefetch
  end interface
end module bgc_prefetch
