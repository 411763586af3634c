subroutine add_up(total) bind(c)
  use mpi_f08
  use, intrinsic :: iso_c_binding
  integer(c_int) :: total, own
  own = total
  call MPI_Allreduce(own, total, 1, MPI_INTEGER, MPI_SUM, MPI_COMM_WORLD)
end subroutine
