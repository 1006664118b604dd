!> The ranks of a parallel host. All that the library asks of them is a sum of integers.
module bgc_teams
  use bgc_kinds, only: int64
  use bgc_messages, only: message_length
  implicit none
  private
  public :: of_each_rank, first_message

  type, abstract, public :: bgc_team_t
    integer :: rank = 0  !< counted from 0
    integer :: ranks = 1
  contains
    procedure(add_over_ranks), deferred :: add
  end type bgc_team_t

  abstract interface
    !> Replace each word by its sum over all ranks.
    subroutine add_over_ranks(team, words)
      import :: bgc_team_t, int64
      implicit none
      class(bgc_team_t), intent(in) :: team
      integer(int64), intent(inout), contiguous :: words(:)
    end subroutine add_over_ranks
  end interface

contains

  !> Every rank's number, in the order of the ranks.
  function of_each_rank(team, number) result(numbers)
    class(bgc_team_t), intent(in) :: team
    integer(int64), intent(in) :: number
    integer(int64) :: numbers(team%ranks)

    numbers = 0
    numbers(team%rank + 1) = number
    call team%add(numbers)
  end function of_each_rank

  !> The message of the first rank that has one.
  character(len=message_length) function first_message(team, own) result(message)
    class(bgc_team_t), intent(in) :: team
    character(len=message_length), intent(in) :: own
    integer(int64) :: codes(message_length), has_one(team%ranks)
    integer :: i

    has_one = of_each_rank(team, merge(1_int64, 0_int64, own /= ""))
    codes = 0
    if (maxloc(has_one, 1) == team%rank + 1) codes = [(ichar(own(i:i), int64), i = 1, message_length)]
    call team%add(codes)
    do i = 1, message_length
      message(i:i) = char(codes(i))
    end do
  end function first_message
end module bgc_teams
