#include "internals/jacobians.hpp"

#include <catch2/catch.hpp>

using namespace pintcast;

TEST_CASE("The program's matrices outlive a reset of its solver") {
  Handle<TS> ts;
  Handle<Mat> matrix;
  check(TSCreate(PETSC_COMM_SELF, ts.out()));
  check(MatCreateSeqDense(PETSC_COMM_SELF, 2, 2, nullptr, matrix.out()));
  check(TSSetIJacobian(ts, matrix, matrix, nullptr, nullptr));
  const JacobianCallbacks callbacks(ts);
  check(SNESReset(asked(TSGetSNES, ts)));
  // This test holds it once, and the callbacks as the operator and for the preconditioner.
  CHECK(asked(PetscObjectGetReference, as_object(matrix.get())) == 3);
}
