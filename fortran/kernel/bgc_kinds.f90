!> The kinds of all numbers, and the width of all vector work.
module bgc_kinds
  use, intrinsic :: iso_fortran_env, only: int8, int32, int64, real32, real64
  implicit none
  private
  public :: int8, int32, int64

  integer, parameter, public :: sp = real32
  integer, parameter, public :: dp = real64

  !> Reactions are computed for this many cells at once, never for fewer. So every cell takes the same
  !> instructions, and gets the same bits, however the ocean is divided among ranks and threads.
  integer, parameter, public :: width = 32
end module bgc_kinds
