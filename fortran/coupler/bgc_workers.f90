!> Who computes the reactions in buffers: this rank in line, a thread that the host lends, or ranks set aside.
module bgc_workers
  use bgc_buffers, only: buffer_t, react_in_buffer, resize
  use bgc_communicators, only: bgc_link_t
  use bgc_kernels, only: model_t
  use bgc_kinds, only: int64
  implicit none
  private
  public :: signal, join_workers, count_shares, share_of, start_work, do_work, finish_work, dismiss_workers, serve_hosts

  type, public :: workers_t
    class(bgc_link_t), allocatable :: link
    integer :: first_rank = 0  !< the workers of a host follow each other
    integer(int64), allocatable :: limits(:)  !< from 0, of each worker's share of this host's columns
    integer :: tiles = 0  !< of this host
    procedure(signal), pointer, nopass :: start_thread => null()  !< must have another thread call do_work
    procedure(signal), pointer, nopass :: join_thread => null()
    logical :: are_busy = .false., are_gone = .false.
  end type workers_t

  abstract interface
    subroutine signal() bind(c)
      implicit none
    end subroutine signal
  end interface

contains

  !> Deal the wet columns of all hosts out evenly. Shares are fractions, as columns may dry or flood later.
  pure subroutine deal(link, columns, host, first_rank, limits)
    class(bgc_link_t), intent(in) :: link
    integer(int64), intent(in) :: columns(0:)  !< of each host
    integer, intent(in) :: host
    integer, intent(out) :: first_rank
    integer(int64), allocatable, intent(out) :: limits(:)
    integer(int64) :: total, low, high, n

    total = sum(max(columns, 1_int64))  ! even land may flood
    low = (link%ranks - link%hosts)*sum(max(columns(:host - 1), 1_int64))
    high = (link%ranks - link%hosts)*sum(max(columns(:host), 1_int64))
    first_rank = link%hosts + int(low/total)
    allocate (limits, source=[0_int64, (min(n*total, high) - low, n = low/total + 1, (high + total - 1)/total)])
  end subroutine deal

  !> On a host's rank: let the ranks set aside do the work.
  subroutine join_workers(workers, link, columns, tiles)
    type(workers_t), intent(out) :: workers
    class(bgc_link_t), intent(in) :: link
    integer(int64), intent(in) :: columns(:)  !< the wet ones of each host
    integer, intent(in) :: tiles  !< of this host

    allocate (workers%link, source=link)
    workers%tiles = tiles
    call deal(link, columns, link%rank, workers%first_rank, workers%limits)
  end subroutine join_workers

  pure integer function count_shares(workers)
    type(workers_t), intent(in) :: workers

    count_shares = 1
    if (allocated(workers%link)) count_shares = size(workers%limits) - 1
  end function count_shares

  !> The first and the last of a tile's wet columns in one share.
  pure function share_of(workers, share, columns) result(bounds)
    type(workers_t), intent(in) :: workers
    integer, intent(in) :: share, columns
    integer :: bounds(2)

    bounds = [1, columns]
    if (allocated(workers%link)) then
      bounds = int(workers%limits(share:share + 1)*columns/workers%limits(size(workers%limits))) + [1, 0]
    end if
  end function share_of

  subroutine start_work(workers, model, buffers)
    type(workers_t), intent(inout) :: workers
    type(model_t), intent(inout) :: model
    type(buffer_t), intent(inout), target :: buffers(:, :)  !< (tile, share)
    integer :: t, s

    workers%are_busy = .true.
    if (associated(workers%start_thread)) then
      call workers%start_thread()
    else if (.not. allocated(workers%link)) then
      call do_work(model, buffers)
    else
      do s = 1, size(buffers, 2)
        do t = 1, size(buffers, 1)
          call workers%link%send(workers%first_rank + s - 1, buffers(t, s)%length)
        end do
        do t = 1, size(buffers, 1)
          call workers%link%send(workers%first_rank + s - 1, buffers(t, s)%words)
        end do
      end do
      call workers%link%wait()  ! many MPI libraries move a large message only while its sender is inside them
      do s = 1, size(buffers, 2)
        do t = 1, size(buffers, 1)
          call workers%link%receive(workers%first_rank + s - 1, buffers(t, s)%words(:buffers(t, s)%answer))
        end do
      end do
    end if
  end subroutine start_work

  subroutine do_work(model, buffers)
    type(model_t), intent(inout) :: model
    type(buffer_t), intent(inout), target :: buffers(:, :)
    integer :: t, s

    do s = 1, size(buffers, 2)
      do t = 1, size(buffers, 1)
        call react_in_buffer(model, buffers(t, s))
      end do
    end do
  end subroutine do_work

  subroutine finish_work(workers)
    type(workers_t), intent(inout) :: workers

    if (workers%are_busy .and. associated(workers%join_thread)) call workers%join_thread()
    if (workers%are_busy .and. allocated(workers%link)) call workers%link%wait()
    workers%are_busy = .false.
  end subroutine finish_work

  !> Let the ranks set aside return from serve_hosts, by sending them buffers of no length.
  subroutine dismiss_workers(workers)
    type(workers_t), intent(inout) :: workers
    integer(int64), target :: nothing(1)
    integer :: n

    call finish_work(workers)
    if (workers%are_gone .or. .not. allocated(workers%link)) return
    nothing = 0
    do n = 0, count_shares(workers)*workers%tiles - 1
      call workers%link%send(workers%first_rank + n/workers%tiles, nothing)
    end do
    call workers%link%wait()
    workers%are_gone = .true.
  end subroutine dismiss_workers

  !> On a rank set aside: work for the hosts until all of them have dismissed it.
  subroutine serve_hosts(model, link, columns, tiles)
    type(model_t), intent(inout) :: model
    class(bgc_link_t), intent(inout) :: link
    integer(int64), intent(in) :: columns(:), tiles(:)  !< of each host
    type(buffer_t), allocatable, target :: buffers(:)
    integer(int64), allocatable :: limits(:)
    integer, allocatable :: senders(:)
    integer :: host, first_rank, n

    allocate (senders(0))
    do host = 0, link%hosts - 1
      call deal(link, columns, host, first_rank, limits)
      if (link%rank < first_rank .or. link%rank > first_rank + size(limits) - 2) cycle
      senders = [senders, spread(host, 1, tiles(host + 1))]
    end do
    allocate (buffers(size(senders)))
    do while (any(senders >= 0))  ! all buffers are taken in before any work, so that no host waits to transport
      do n = 1, size(senders)
        if (senders(n) >= 0) call link%receive(senders(n), buffers(n)%length)
      end do
      call link%wait()
      do n = 1, size(senders)
        if (buffers(n)%length(1) == 0) senders(n) = -1
        call resize(buffers(n))
        if (senders(n) >= 0) call link%receive(senders(n), buffers(n)%words)
      end do
      call link%wait()
      do n = 1, size(senders)
        if (senders(n) < 0) cycle
        call react_in_buffer(model, buffers(n))
        call link%send(senders(n), buffers(n)%words(:buffers(n)%answer))
      end do
      call link%wait()
    end do
  end subroutine serve_hosts
end module bgc_workers
