!> The ranks of MPI communicators. No other module needs MPI. A host that uses mpi_f08 passes comm%mpi_val.
module bgc_library_mpi
  ! Some MPI libraries leave routines that take a buffer out of their module, so `only` cannot name them.
  ! allow(use-all)
  use mpi
  use bgc_communicators, only: bgc_link_t
  use bgc_kinds, only: int64
  implicit none
  private
  public :: bgc_mpi_team, bgc_split_ranks

  type, extends(bgc_link_t) :: mpi_ranks_t
    integer :: comm = 0
    integer, allocatable :: requests(:)
  contains
    procedure :: add, send, receive, wait => wait_for_all
  end type mpi_ranks_t

contains

  !> The team of a communicator, which must outlive it.
  type(mpi_ranks_t) function bgc_mpi_team(comm) result(team)
    integer, intent(in) :: comm
    integer :: error

    team%comm = comm
    call mpi_comm_rank(comm, team%rank, error)
    call mpi_comm_size(comm, team%ranks, error)
  end function bgc_mpi_team

  !> Set the last ranks of a communicator aside for the biology. This is collective.
  subroutine bgc_split_ranks(comm, bgc_ranks, host_comm, link)
    integer, intent(in) :: comm, bgc_ranks
    integer, intent(out) :: host_comm  !< of the others; mpi_comm_null on the ranks that are set aside
    class(bgc_link_t), allocatable, intent(out) :: link
    integer :: private_comm, error

    call mpi_comm_dup(comm, private_comm, error)
    allocate (link, source=bgc_mpi_team(private_comm))
    link%hosts = link%ranks - bgc_ranks
    call mpi_comm_split(comm, merge(0, mpi_undefined, link%rank < link%hosts), link%rank, host_comm, error)
  end subroutine bgc_split_ranks

  subroutine add(team, words)
    class(mpi_ranks_t), intent(in) :: team
    integer(int64), intent(inout), contiguous :: words(:)
    integer :: error

    call mpi_allreduce(mpi_in_place, words, size(words), mpi_integer8, mpi_sum, team%comm, error)
  end subroutine add

  subroutine send(link, rank, words)
    class(mpi_ranks_t), intent(inout) :: link
    integer, intent(in) :: rank
    integer(int64), intent(inout), contiguous, target :: words(:)
    integer :: request, error

    call mpi_isend(words, size(words), mpi_integer8, rank, 0, link%comm, request, error)
    call remember(link, request)
  end subroutine send

  subroutine receive(link, rank, words)
    class(mpi_ranks_t), intent(inout) :: link
    integer, intent(in) :: rank
    integer(int64), intent(inout), contiguous, target :: words(:)
    integer :: request, error

    call mpi_irecv(words, size(words), mpi_integer8, rank, 0, link%comm, request, error)
    call remember(link, request)
  end subroutine receive

  pure subroutine remember(link, request)
    class(mpi_ranks_t), intent(inout) :: link
    integer, intent(in) :: request

    if (.not. allocated(link%requests)) allocate (link%requests(0))
    link%requests = [link%requests, request]
  end subroutine remember

  subroutine wait_for_all(link)
    class(mpi_ranks_t), intent(inout) :: link
    integer :: error

    if (.not. allocated(link%requests)) return
    call mpi_waitall(size(link%requests), link%requests, mpi_statuses_ignore, error)
    deallocate (link%requests)
  end subroutine wait_for_all
end module bgc_library_mpi
