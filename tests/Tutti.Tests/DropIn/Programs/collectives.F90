! One program for the three Fortran interfaces: compile with -DFORM=77 (mpif.h), 90 (use mpi) or 2008 (use mpi_f08).
#if FORM == 2008
#define HANDLE(kind) type(kind)
#else
#define HANDLE(kind) integer
#endif
#ifdef OPEN_MPI
#define ALLREDUCE_INIT MPIX_Allreduce_init
#else
#define ALLREDUCE_INIT MPI_Allreduce_init
#endif

module operations
contains
  ! Keeps the left operand: associative, and not commutative.
#if FORM == 2008
  subroutine keep_left(left, right, count, datatype)
    use mpi_f08
    use, intrinsic :: iso_c_binding
    type(c_ptr), value :: left, right
    integer :: count
    type(MPI_Datatype) :: datatype
    integer, pointer :: from(:), to(:)
    call c_f_pointer(left, from, [count])
    call c_f_pointer(right, to, [count])
    to = from
  end subroutine
#else
  subroutine keep_left(left, right, count, datatype)
    integer :: count, datatype, left(count), right(count)
    right = left
  end subroutine
#endif
end module

program collectives
  use operations
#if FORM == 2008
  use mpi_f08
#ifdef OPEN_MPI
  use mpi_f08_ext
#endif
#elif FORM == 90
  use mpi
#endif
  implicit none
#if FORM == 77
  include 'mpif.h'
#endif
  integer :: rank, ranks, error, turn, i, provided, number(1), which
  integer, allocatable :: counts(:), places(:), gathered(:)
  integer, volatile :: input(1), output(1), letter(1)
  double precision :: vector(1000), total(1000), pair(2)
  logical :: flag(1)
  HANDLE(MPI_Comm) :: reversed
  HANDLE(MPI_Op) :: op
  HANDLE(MPI_Request) :: requests(2)

#if FORM == 90
  call MPI_Init_thread(MPI_THREAD_FUNNELED, provided, error)
#else
  call MPI_Init(error)
#endif
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, error)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, error)
  call MPI_Comm_split(MPI_COMM_WORLD, 0, -rank, reversed, error)
  call MPI_Op_create(keep_left, .false., op, error)
  counts = [(i, i = 1, ranks)]
  places = [(i * (i - 1) / 2, i = 1, ranks)]
  allocate(gathered(sum(counts)))

  do turn = 1, 3
    vector = [(rank + i, i = 1, 1000)]
    call MPI_Scan(vector, total, 1000, MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD, error)
    call check(all(total == [((rank + 1) * i + rank * (rank + 1) / 2, i = 1, 1000)]), 'scan')
    call MPI_Allreduce(vector, total, 1000, MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD, error)
    call check(all(total == [(ranks * i + ranks * (ranks - 1) / 2, i = 1, 1000)]), 'allreduce')
    gathered(1:ranks) = [(100 * rank + i, i = 1, ranks)]
    call MPI_Alltoall(MPI_IN_PLACE, 1, MPI_INTEGER, gathered, 1, MPI_INTEGER, MPI_COMM_WORLD, error)
    call check(all(gathered(1:ranks) == [(100 * (i - 1) + rank + 1, i = 1, ranks)]), 'alltoall')
    call MPI_Reduce_scatter(MPI_IN_PLACE, vector, counts, MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD, error)
    call check(all(vector(1:rank + 1) == total(places(rank + 1) + 1:places(rank + 1) + rank + 1)), 'reduce-scatter in place')

    pair = [dble(min(rank, 1)), dble(rank)]
    call MPI_Allreduce(MPI_IN_PLACE, pair, 1, MPI_2DOUBLE_PRECISION, MPI_MAXLOC, MPI_COMM_WORLD, error)
    call check(all(pair == 1), 'maxloc')
    flag = rank == 1
    call MPI_Allreduce(MPI_IN_PLACE, flag, 1, MPI_LOGICAL, MPI_LOR, MPI_COMM_WORLD, error)
    call check(flag(1), 'logical or')
    number = rank
    call MPI_Allreduce(MPI_IN_PLACE, number, 1, MPI_INTEGER, op, reversed, error)
    call check(number(1) == ranks - 1, 'user operation')

    gathered = rank
    call MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, gathered, counts, places, MPI_INTEGER, MPI_COMM_WORLD, error)
    call check(all([(all(gathered(places(i) + 1:places(i) + i) == i - 1), i = 1, ranks)]), 'allgatherv in place')
    vector = rank
    call MPI_Bcast(vector(1:1000:2), 500, MPI_DOUBLE_PRECISION, 1, MPI_COMM_WORLD, error)
    call check(all(vector(1:1000:2) == 1) .and. all(vector(2:1000:2) == rank), 'broadcast of a section')
    call MPI_Barrier(reversed, error)
  end do

  call ALLREDUCE_INIT(input, output, 1, MPI_INTEGER, MPI_MAX, MPI_COMM_WORLD, MPI_INFO_NULL, requests(1), error)
  do turn = 1, 3
    input = rank + turn
    call MPI_Irecv(letter, 1, MPI_INTEGER, mod(rank + 1, ranks), 0, MPI_COMM_WORLD, requests(2), error)
    call MPI_Start(requests(1), error)
    call MPI_Send(input, 1, MPI_INTEGER, mod(rank + ranks - 1, ranks), 0, MPI_COMM_WORLD, error)
    if (turn == 1) call MPI_Wait(requests(1), MPI_STATUS_IGNORE, error)
    if (turn == 2) call MPI_Waitany(2, requests, which, MPI_STATUS_IGNORE, error)
    call MPI_Waitall(2, requests, MPI_STATUSES_IGNORE, error)
    call check(output(1) == ranks - 1 + turn .and. letter(1) == mod(rank + 1, ranks) + turn, 'persistent allreduce')
  end do

  call MPI_Request_free(requests(1), error)
  call MPI_Op_free(op, error)
  call MPI_Comm_free(reversed, error)
  call MPI_Finalize(error)
  if (rank == 0) print '(a)', 'ok'

contains
  subroutine check(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (.not. condition .or. error /= MPI_SUCCESS) error stop what
  end subroutine
end program
