! Starts MPI itself and uses its attributes, takes data from standard input and from Fortran units, and keeps a
! counter and a log.
program units
#include <petsc/finclude/petscts.h>
  use petscts
  implicit none
  TS ts
  Vec u
  PetscErrorCode ierr
  PetscInt, parameter :: cells = 4, steps = 12
  PetscReal :: dt = 0.01, start, heat
  integer :: rank, ranks, total, counter, copy, key
  integer(MPI_ADDRESS_KIND) :: largest_tag, kept, nothing = 0
  logical :: found
  character :: letter
  external cool

  call MPI_Init(ierr)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, ierr)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, ierr)
  call MPI_Allreduce(ranks, total, 1, MPI_INTEGER, MPI_SUM, MPI_COMM_WORLD, ierr)
  call MPI_Comm_create_keyval(MPI_COMM_DUP_FN, MPI_COMM_NULL_DELETE_FN, key, nothing, ierr)
  call MPI_Comm_set_attr(MPI_COMM_WORLD, key, nothing + 5, ierr)
  call MPI_Comm_dup(MPI_COMM_WORLD, copy, ierr)
  call MPI_Comm_get_attr(copy, key, kept, found, ierr)
  if (.not. found .or. kept /= 5) error stop 'a copy of the world lacks its attribute'
  call MPI_Comm_get_attr(copy, MPI_TAG_UB, largest_tag, found, ierr)
  if (.not. found .or. largest_tag < 32767) error stop 'a copy of the world lacks the largest tag'
  if (rank == 0) then
    read (*, *) start
    open (10, file='counter', status='old')
    read (10, *) counter
    rewind (10)
    write (10, *) counter + 1
    close (10)
    open (11, file='large', status='old', access='stream')
    read (11) letter
    close (11)
    open (12, file='log', position='append')
    open (13, file='lock', status='new')
    close (13, status='delete')
    start = start + counter + ichar(letter) + total
  end if
  call MPI_Bcast(start, 1, MPI_DOUBLE_PRECISION, 0, MPI_COMM_WORLD, ierr)

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(VecCreateMPI(MPI_COMM_WORLD, PETSC_DECIDE, cells, u, ierr))
  PetscCallA(VecSet(u, start, ierr))
  PetscCallA(TSCreate(MPI_COMM_WORLD, ts, ierr))
  PetscCallA(TSSetType(ts, TSEULER, ierr))
  PetscCallA(TSSetRHSFunction(ts, PETSC_NULL_VEC, cool, 0, ierr))
  PetscCallA(TSSetTimeStep(ts, dt, ierr))
  PetscCallA(TSSetMaxSteps(ts, steps, ierr))
  PetscCallA(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER, ierr))
  PetscCallA(TSSetFromOptions(ts, ierr))
  PetscCallA(TSSolve(ts, u, ierr))
  PetscCallA(VecSum(u, heat, ierr))
  PetscCallA(TSDestroy(ts, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(PetscFinalize(ierr))
  if (rank == 0) write (12, '(a, f0.6)') 'heat ', heat
  if (rank == 0) write (*, '(a, f0.6)') 'heat ', heat
  call MPI_Finalize(ierr)
end program

subroutine cool(ts, t, u, f, context, ierr)
  use petscts
  implicit none
  TS ts
  Vec u, f
  PetscReal t
  PetscScalar, parameter :: rate = -1, nothing = 0
  PetscErrorCode ierr
  integer context
  call VecAXPBY(f, rate, nothing, u, ierr)
end subroutine
