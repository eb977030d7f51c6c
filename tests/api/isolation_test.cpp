// A fine step is the same, bit for bit, whether or not coarse steps or fits ran before it.
#include "problem.hpp"

#include <random>

using namespace pintcast;

namespace {

enum Style { rhs, rhs_reused, rhs_constant, shared_matrix, residual, shell, no_jacobian, split, styles };

/// u' = A u - cubic * u^3 + forcing, given to the TS in one of the styles.
class Styled {
public:
  Styled(Style style, PetscReal cubic, const std::string &options) : style_(style), cubic_(cubic) {
    Vec state = problem.state;
    Mat diffusion = nullptr;
    check(TSGetRHSJacobian(problem.ts, &diffusion, nullptr, nullptr, nullptr));
    check(MatDuplicate(diffusion, MAT_COPY_VALUES, operator_.out()));
    check(MatDuplicate(diffusion, MAT_COPY_VALUES, matrix_.out()));
    check(TSCreate(comm_of(state), problem.ts.out()));
    diagonal_ = duplicate(state);
    give_equation(problem.ts);
    check(TSSetExactFinalTime(problem.ts, TS_EXACTFINALTIME_STEPOVER));
    problem.set_options("-ts_dt 0.025 -ts_max_steps 20 -ts_adapt_type none " + options);
    problem.watch();
  }

  Problem problem{""};

private:
  void give_equation(TS ts) {
    if (style_ == residual || style_ == shell || style_ == split)
      check(TSSetIFunction(ts, nullptr, implicit_part, this));
    if (style_ != residual && style_ != shell)
      check(TSSetRHSFunction(ts, nullptr, style_ == rhs_constant ? TSComputeRHSFunctionLinear : slope, this));
    if (style_ == rhs_reused) check(TSRHSJacobianSetReuse(ts, PETSC_TRUE));
    if (style_ == rhs || style_ == rhs_reused || style_ == shared_matrix)
      check(TSSetRHSJacobian(ts, matrix_, matrix_, slope_jacobian, this));
    if (style_ == rhs_constant)
      check(TSSetRHSJacobian(ts, matrix_, matrix_, TSComputeRHSJacobianConstant, nullptr));
    if (style_ == residual || style_ == split)
      check(TSSetIJacobian(ts, matrix_, matrix_, implicit_jacobian, this));
    if (style_ != shell) return;
    const PetscInt rows = local_size(diagonal_);
    check(MatCreateShell(comm_of(ts), rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, this, shell_.out()));
    check(MatShellSetOperation(shell_, MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
    check(TSSetIJacobian(ts, shell_, matrix_, implicit_jacobian, this));
  }

  static PetscErrorCode slope(TS, PetscReal time, Vec state, Vec result, void *context) {
    const Styled &self = *static_cast<Styled *>(context);
    PetscCall(VecPointwiseMult(result, state, state));
    PetscCall(VecPointwiseMult(result, result, state));
    PetscCall(VecScale(result, -self.cubic_));
    PetscCall(VecShift(result, std::cos(3 * time)));
    if (self.style_ == split) return PETSC_SUCCESS;
    return MatMultAdd(self.style_ == shared_matrix ? self.matrix_ : self.operator_, state, result, result);
  }

  /// The shell's product reads what this leaves in the context.
  PetscErrorCode fill(Vec state, PetscReal shift, Mat matrix) const {
    PetscCall(VecPointwiseMult(diagonal_, state, state));
    PetscCall(VecScale(diagonal_, style_ == split ? 0 : -3 * cubic_));
    PetscCall(VecShift(diagonal_, -shift));
    PetscCall(MatCopy(operator_, matrix, SAME_NONZERO_PATTERN));
    return MatDiagonalSet(matrix, diagonal_, ADD_VALUES);
  }

  static PetscErrorCode slope_jacobian(TS, PetscReal, Vec state, Mat, Mat matrix, void *context) {
    return static_cast<Styled *>(context)->fill(state, 0, matrix);
  }

  static PetscErrorCode implicit_part(TS ts, PetscReal time, Vec state, Vec rate, Vec result, void *context) {
    const Styled &self = *static_cast<Styled *>(context);
    PetscCall(self.style_ == split ? MatMult(self.operator_, state, result)
                                   : slope(ts, time, state, result, context));
    return VecAYPX(result, -1, rate);
  }

  static PetscErrorCode implicit_jacobian(TS, PetscReal, Vec state, Vec, PetscReal shift, Mat, Mat matrix,
                                          void *context) {
    PetscCall(static_cast<Styled *>(context)->fill(state, shift, matrix));
    return MatScale(matrix, -1);
  }

  static PetscErrorCode multiply(Mat matrix, Vec direction, Vec result) {
    Styled *self = nullptr;
    PetscCall(MatShellGetContext(matrix, &self));
    PetscCall(VecPointwiseMult(result, self->diagonal_, direction));
    PetscCall(MatMultAdd(self->operator_, direction, result, result));
    return VecScale(result, -1);
  }

  Style style_;
  PetscReal cubic_;
  Handle<Mat> operator_, matrix_, shell_;
  Handle<Vec> diagonal_;
};

/// Puts options where solvers find them that PETSc makes only in the middle of a solve.
class PushedOptions {
public:
  explicit PushedOptions(const std::string &options) {
    check(PetscOptionsCreate(&database_));
    check(PetscOptionsInsertString(database_, options.c_str()));
    check(PetscOptionsPush(database_));
  }
  PushedOptions(const PushedOptions &) = delete;
  PushedOptions &operator=(const PushedOptions &) = delete;
  ~PushedOptions() {
    (void)PetscOptionsPop();
    (void)PetscOptionsDestroy(&database_);
  }

private:
  PetscOptions database_ = nullptr;
};

struct Draw {
  Style style;
  PetscReal cubic;
  std::string options, speculation;
};

/// What a solver keeps from an earlier fine step is drawn only where all fine steps have one matrix.
Draw draw(int seed) {
  std::mt19937 random(seed);
  const auto one_of = [&](const std::vector<std::string> &choices) {
    return " " + choices[random() % choices.size()];
  };
  Draw drawn{static_cast<Style>(seed % styles), 0, "-ts_type", ""};
  const bool keeps = random() % 2 == 0 && drawn.style != no_jacobian;
  if (!keeps && drawn.style != rhs_constant && drawn.style != shared_matrix) drawn.cubic = 1;
  if (drawn.style == shared_matrix)
    drawn.options += one_of({"rk", "euler", "ssp"});
  else if (drawn.style == split)
    drawn.options += one_of({"arkimex", "arkimex -ts_arkimex_type l2"});
  else if (keeps)
    drawn.options += one_of({"beuler", "cn", "theta -ts_theta_theta 0.7"});
  else
    drawn.options += one_of({"beuler", "cn", "bdf", "alpha", "arkimex -ts_arkimex_fully_implicit",
                             drawn.style == no_jacobian ? "rk" : "rosw"});
  if (drawn.style == no_jacobian)
    drawn.options += " -snes_mf";
  else if (keeps)
    drawn.options += " -snes_type ksponly -ksp_type preonly" +
                     one_of({"-pc_type redundant -snes_lag_preconditioner -2",
                             "-pc_type redundant -snes_lag_jacobian -2",
                             "-pc_type redundant -ksp_reuse_preconditioner",
                             "-pc_type ksp -ksp_ksp_type preonly -ksp_pc_type redundant "
                             "-ksp_ksp_reuse_preconditioner"});
  else
    drawn.options += one_of({"-pc_type jacobi", "-pc_type redundant", "-pc_type bjacobi -ksp_type bcgs",
                             "-pc_type sor -snes_linesearch_type l2", "-pc_type jacobi -snes_ksp_ew"});
  drawn.speculation = one_of({"-ts_parareal_coarse tangent", "-ts_parareal_coarse beuler",
                              "-ts_parareal_coarse rannacher", "-ts_parareal_coarse rk",
                              "-ts_forecast_model styles.model",
                              "-ts_forecast_model styles.model -ts_parareal_coarse local -ts_forecast_memory 2"});
  return drawn;
}

void train_styles_model() {
  const std::array<const char *, 3> runs{"styles0.run", "styles1.run", "styles2.run"};
  for (int i = 0; i < 3; ++i)
    Styled(rhs, 0.7 * i, text("-ts_type rk -ts_forecast_record ", runs[i])).problem.solve();
  check(PintcastTrain(PETSC_COMM_WORLD, 3, runs.data(), PETSC_DEFAULT, PETSC_DEFAULT, "styles.model"));
}

} // namespace

TEST_CASE("Coarse steps and fits leave no trace in any fine step") {
  train_styles_model();
  for (int seed = 0; seed < (size_of(MPI_COMM_WORLD) == 1 ? 160 : 16); ++seed) {
    const Draw drawn = draw(seed);
    CAPTURE(seed, drawn.style, drawn.options, drawn.speculation);
    const PushedOptions nested(drawn.options);
    Styled plain(drawn.style, drawn.cubic, drawn.options);
    Styled sliced(drawn.style, drawn.cubic,
                  drawn.options + exact_parareal + "-ts_parareal_slices 4" + drawn.speculation);
    const std::string notices = notices_of([&] { sliced.problem.solve(); });
    CAPTURE(notices);
    check_same(sliced.problem, plain.problem.solve(), 0);
    // Without the speculation, or without steps after it, the above would hold of itself.
    CHECK_THAT(notices, !Catch::Contains("going without") && !Catch::Contains("dropping"));
    CHECK(reported("serial_steps") == 0);
    CHECK(sliced.problem.iterations() > 0);
  }
}
