!> The kinds of all numbers.
module bgc_kinds
  use, intrinsic :: iso_fortran_env, only: int8, int32, int64, real32, real64
  implicit none
  private
  public :: int8, int32, int64

  integer, parameter, public :: sp = real32
  integer, parameter, public :: dp = real64
end module bgc_kinds
