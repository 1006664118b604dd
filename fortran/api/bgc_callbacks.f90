!> Ranks that are reached through C functions: those of a host in C, and those of mpi4py.
module bgc_callbacks
  use, intrinsic :: iso_c_binding, only: c_f_procpointer, c_funptr, c_int, c_int64_t, c_null_funptr, c_ptr
  use bgc_communicators, only: bgc_link_t
  use bgc_kinds, only: int64
  implicit none
  private
  public :: team_of, link_of

  !> As in bgc.h.
  type, bind(c), public :: c_team_t
    integer(c_int) :: rank, ranks
    type(c_funptr) :: add
    type(c_ptr) :: context
  end type c_team_t

  type, bind(c), public :: c_link_t
    type(c_team_t) :: all
    integer(c_int) :: hosts
    type(c_funptr) :: send, receive, wait
  end type c_link_t

  type, extends(bgc_link_t), public :: callbacks_t
    type(c_link_t) :: given
  contains
    procedure :: add, send, receive, wait => wait_for_all
  end type callbacks_t

  abstract interface
    subroutine add_in_c(words, count, context) bind(c)
      import :: c_int, c_int64_t, c_ptr
      implicit none
      integer(c_int), value, intent(in) :: count
      integer(c_int64_t), intent(inout) :: words(count)
      type(c_ptr), value, intent(in) :: context
    end subroutine add_in_c

    subroutine post_in_c(words, count, rank, context) bind(c)
      import :: c_int, c_int64_t, c_ptr
      implicit none
      integer(c_int), value, intent(in) :: count, rank
      integer(c_int64_t), intent(inout), target :: words(count)
      type(c_ptr), value, intent(in) :: context
    end subroutine post_in_c

    subroutine wait_in_c(context) bind(c)
      import :: c_ptr
      implicit none
      type(c_ptr), value, intent(in) :: context
    end subroutine wait_in_c
  end interface

contains

  pure type(callbacks_t) function team_of(given)
    type(c_team_t), intent(in) :: given

    team_of = link_of(c_link_t(given, given%ranks, c_null_funptr, c_null_funptr, c_null_funptr))
  end function team_of

  pure type(callbacks_t) function link_of(given)
    type(c_link_t), intent(in) :: given

    link_of%rank = given%all%rank  ! flang 19 crashes on this type's constructor
    link_of%ranks = given%all%ranks
    link_of%hosts = given%hosts
    link_of%given = given
  end function link_of

  subroutine add(team, words)
    class(callbacks_t), intent(in) :: team
    integer(int64), intent(inout), contiguous :: words(:)
    procedure(add_in_c), pointer :: callback

    call c_f_procpointer(team%given%all%add, callback)
    call callback(words, int(size(words), c_int), team%given%all%context)
  end subroutine add

  subroutine send(link, rank, words)
    class(callbacks_t), intent(inout) :: link
    integer, intent(in) :: rank
    integer(int64), intent(inout), contiguous, target :: words(:)
    procedure(post_in_c), pointer :: callback

    call c_f_procpointer(link%given%send, callback)
    call callback(words, int(size(words), c_int), rank, link%given%all%context)
  end subroutine send

  subroutine receive(link, rank, words)
    class(callbacks_t), intent(inout) :: link
    integer, intent(in) :: rank
    integer(int64), intent(inout), contiguous, target :: words(:)
    procedure(post_in_c), pointer :: callback

    call c_f_procpointer(link%given%receive, callback)
    call callback(words, int(size(words), c_int), rank, link%given%all%context)
  end subroutine receive

  subroutine wait_for_all(link)
    class(callbacks_t), intent(inout) :: link
    procedure(wait_in_c), pointer :: callback

    call c_f_procpointer(link%given%wait, callback)
    call callback(link%given%all%context)
  end subroutine wait_for_all
end module bgc_callbacks
