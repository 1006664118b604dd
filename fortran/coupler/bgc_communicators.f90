!> All that the engine asks of MPI, or of whatever else joins a host's ranks.
module bgc_communicators
  use bgc_kinds, only: int64
  implicit none
  private

  !> The ranks that share the host's grid.
  type, abstract, public :: bgc_team_t
    integer :: rank = 0  !< counted from 0
    integer :: ranks = 1
  contains
    procedure(add_over_ranks), deferred :: add
  end type bgc_team_t

  !> The host's ranks, and after them those that are set aside for the biology.
  type, abstract, extends(bgc_team_t), public :: bgc_link_t
    integer :: hosts = 1
  contains
    procedure(post_message), deferred :: send, receive
    procedure(wait_for_messages), deferred :: wait
  end type bgc_link_t

  abstract interface
    !> Replace each word by its sum over all ranks.
    subroutine add_over_ranks(team, words)
      import :: bgc_team_t, int64
      implicit none
      class(bgc_team_t), intent(in) :: team
      integer(int64), intent(inout), contiguous :: words(:)
    end subroutine add_over_ranks

    !> Begin to send or receive, and return. Messages between two ranks must keep their order.
    subroutine post_message(link, rank, words)
      import :: bgc_link_t, int64
      implicit none
      class(bgc_link_t), intent(inout) :: link
      integer, intent(in) :: rank
      integer(int64), intent(inout), contiguous, target :: words(:)  !< stay in their place until `wait` returns
    end subroutine post_message

    !> Finish all messages that this rank has begun.
    subroutine wait_for_messages(link)
      import :: bgc_link_t
      implicit none
      class(bgc_link_t), intent(inout) :: link
    end subroutine wait_for_messages
  end interface
end module bgc_communicators
