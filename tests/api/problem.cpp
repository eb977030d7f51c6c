#include "problem.hpp"

#include "start.hpp"

#include <fstream>
#include <unistd.h>

PetscErrorCode start_petsc() { return PintcastInitialize(nullptr, nullptr, nullptr, nullptr); }

namespace pintcast {
namespace {

Handle<Mat> ring_diffusion(Vec like) {
  const PetscInt size = global_size(like);
  const PetscInt rows = local_size(like);
  Handle<Mat> matrix;
  check(MatCreateAIJ(comm_of(like), rows, rows, size, size, 3, nullptr, 2, nullptr, matrix.out()));
  for (PetscInt i = first_row(like); i < first_row(like) + rows; ++i)
    for (const PetscInt offset : {-1, 0, 1})
      check(MatSetValue(matrix, i, (i + size + offset) % size, offset == 0 ? -2 : 1, ADD_VALUES));
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

std::string contents(const std::string &path) {
  std::ifstream file(path);
  return {std::istreambuf_iterator<char>(file), {}};
}

template <class Value>
Value ask(PetscErrorCode (*getter)(TS, Value *), TS ts) {
  Value value{};
  check(getter(ts, &value));
  return value;
}

} // namespace

Problem::Problem(const std::string &options, const Shape &shape) : shape_(shape) {
  MPI_Comm comm = shape.comm != MPI_COMM_NULL ? shape.comm : PETSC_COMM_WORLD;
  const bool uneven = shape.idle_rank && size_of(comm) > 1;
  const PetscInt rows = !uneven ? PETSC_DECIDE : rank_in(comm) == 0 ? shape.unknowns : 0;
  check(VecCreateMPI(comm, rows, shape.unknowns, state.out()));
  diffusion_ = ring_diffusion(state);
  check(TSCreate(comm, ts.out()));
  set_up();
  check(TSSetType(ts, TSBEULER));
  check(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  set_options("-snes_rtol 1e-12 -snes_atol 1e-13 -ksp_rtol 1e-13 -pc_type jacobi " + options);
}

void Problem::set_options(const std::string &options) const { pintcast::set_options(ts, options); }

void set_options(TS ts, const std::string &options) {
  PetscOptions database = nullptr;
  check(PetscOptionsCreate(&database));
  // With these no solve depends on the clock.
  check(PetscOptionsSetValue(database, "-ts_parareal_prices",
                             "step=1.5e-5,function=1.5e-6,jacobian=4e-6,setup=4e-6,solve=1.5e-6"));
  check(PetscOptionsInsertString(database, (options + " -options_suppress_deprecated_warnings").c_str()));
  check(PetscOptionsPush(database));
  const PetscErrorCode code = TSSetFromOptions(ts);
  check(PetscOptionsPop());
  check(PetscOptionsDestroy(&database));
  check(code);
}

void Problem::set_up() {
  Handle<Mat> matrix;
  check(MatDuplicate(diffusion_, MAT_COPY_VALUES, matrix.out()));
  check(TSSetRHSFunction(ts, nullptr, function, this));
  if (shape_.with_jacobian) check(TSSetRHSJacobian(ts, matrix, matrix, jacobian, this));
  rewind();
  check(TSSetSolution(ts, state));
}

void Problem::rewind() const {
  const WriteArray values(state);
  for (PetscInt i = 0; i < local_size(state); ++i)
    values.data()[i] = shape_.amplitude * (1 + 0.5 * std::sin(static_cast<PetscReal>(first_row(state) + i)));
  check(TSSetTime(ts, 0));
  check(TSSetStepNumber(ts, 0));
}

PetscErrorCode Problem::function(TS, PetscReal time, Vec state, Vec result, void *context) {
  const Problem &self = *static_cast<Problem *>(context);
  PetscCall(MatMult(self.diffusion_, state, result));
  {
    const ReadArray u(state);
    const WriteArray f(result);
    for (PetscInt i = 0; i < local_size(state); ++i)
      f.data()[i] += self.shape_.rate * u.data()[i] * (1 - u.data()[i]) +
                     0.4 * self.shape_.amplitude * std::cos(3 * time);
  }
  return self.sabotage ? self.sabotage(time, result) : PETSC_SUCCESS;
}

PetscErrorCode Problem::jacobian(TS, PetscReal, Vec state, Mat, Mat matrix, void *context) {
  const Problem &self = *static_cast<Problem *>(context);
  const Handle<Vec> diagonal = duplicate(state);
  PetscCall(VecSet(diagonal, self.shape_.rate));
  PetscCall(VecAXPY(diagonal, -2 * self.shape_.rate, state));
  PetscCall(MatCopy(self.diffusion_, matrix, SAME_NONZERO_PATTERN));
  return MatDiagonalSet(matrix, diagonal, ADD_VALUES);
}

Problem &Problem::solve() {
  check(TSSolve(ts, state));
  return *this;
}

void Problem::watch() {
  const auto monitor = [](TS watched, PetscInt step, PetscReal time, Vec u, void *context) -> PetscErrorCode {
    static_cast<Problem *>(context)->seen.push_back({step, time, ask(TSGetTimeStep, watched), norm(u)});
    return PETSC_SUCCESS;
  };
  check(TSMonitorSet(ts, monitor, this, nullptr));
}

PetscReal Problem::time() const { return ask(TSGetSolveTime, ts); }
PetscInt Problem::steps() const { return ask(TSGetStepNumber, ts); }
TSConvergedReason Problem::reason() const { return ask(TSGetConvergedReason, ts); }
TSPararealConvergedReason Problem::parareal_reason() const { return ask(TSPararealGetConvergedReason, ts); }
PetscInt Problem::iterations() const { return ask(TSPararealGetIterationNumber, ts); }

PetscReal Problem::distance_to(const Problem &truth) const {
  return relative_distance(truth.state, state, duplicate(state));
}

void check_same(const Problem &parallel, const Problem &serial, PetscReal tolerance) {
  CHECK(parallel.distance_to(serial) <= tolerance);
  CHECK(parallel.time() == serial.time());
  CHECK(parallel.steps() == serial.steps());
  CHECK(parallel.reason() == serial.reason());
  REQUIRE(parallel.seen.size() == serial.seen.size());
  for (std::size_t i = 0; i < serial.seen.size(); ++i) {
    CHECK(parallel.seen[i].step == serial.seen[i].step);
    CHECK(parallel.seen[i].time == serial.seen[i].time);
    CHECK(parallel.seen[i].dt == serial.seen[i].dt);
    CHECK(parallel.seen[i].norm == Approx(serial.seen[i].norm).epsilon(tolerance));
  }
}

std::string error_of(const std::function<void()> &body) {
  const std::optional<Error> error = attempt(body);
  return error ? error->what() : "no error";
}

std::string notices_of(const std::function<void()> &body) {
  const std::string path = text("notices", rank_in(MPI_COMM_WORLD));
  {
    const int saved = dup(STDERR_FILENO);
    const OnExit restore([&] {
      dup2(saved, STDERR_FILENO);
      close(saved);
    });
    REQUIRE(std::freopen(path.c_str(), "w", stderr) != nullptr);
    body();
    (void)std::fflush(stderr);
  }
  check_mpi(MPI_Barrier(MPI_COMM_WORLD));
  std::string notices = contents("notices0");
  check_mpi(MPI_Barrier(MPI_COMM_WORLD));
  return notices;
}

PetscReal reported(const std::string &key) {
  const std::string report = contents("report.json");
  check_mpi(MPI_Barrier(MPI_COMM_WORLD));
  return std::stod(report.substr(report.find('"' + key + '"') + key.size() + 3));
}

} // namespace pintcast
