!> The ranks of an MPI communicator as a team. No other module needs MPI.
module bgc_library_mpi
  use bgc_kinds, only: int64
  use bgc_teams, only: bgc_team_t
  implicit none
  private
  public :: bgc_mpi_team

  type, extends(bgc_team_t) :: mpi_team_t
    integer :: comm = 0
  contains
    procedure :: add
  end type mpi_team_t

contains

  !> The team of a communicator, which must outlive it. A host that uses mpi_f08 passes comm%mpi_val.
  type(mpi_team_t) function bgc_mpi_team(comm) result(team)
    use mpi, only: mpi_comm_rank, mpi_comm_size
    integer, intent(in) :: comm
    integer :: error

    team%comm = comm
    call mpi_comm_rank(comm, team%rank, error)
    call mpi_comm_size(comm, team%ranks, error)
  end function bgc_mpi_team

  subroutine add(team, words)
    ! Some MPI libraries leave routines that take a buffer out of their module, so `only` cannot name them.
    ! allow(use-all)
    use mpi
    class(mpi_team_t), intent(in) :: team
    integer(int64), intent(inout), contiguous :: words(:)
    integer :: error

    call mpi_allreduce(mpi_in_place, words, size(words), mpi_integer8, mpi_sum, team%comm, error)
  end subroutine add
end module bgc_library_mpi
