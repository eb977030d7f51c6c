#include "random_system.hpp"

#include "problem.hpp"

namespace pintcast {
namespace {

Matrix values_of(Vec vec) {
  Matrix result(local_size(vec), 1);
  copy_out(vec, result.data());
  return result;
}

} // namespace

PetscReal RandomSystem::draw(PetscReal low, PetscReal high) {
  return low + (high - low) * static_cast<PetscReal>(engine_()) / 4294967296.0;
}

PetscReal RandomSystem::draw_scale(PetscReal low, PetscReal high) {
  return std::exp(draw(std::log(low), std::log(high)));
}

void RandomSystem::add_oscillation(PetscInt row, PetscReal growth, PetscReal frequency) {
  const PetscReal ellipse = draw_scale(1, 4);
  blocks_(row, row) = blocks_(row + 1, row + 1) = growth;
  blocks_(row, row + 1) = frequency * ellipse;
  blocks_(row + 1, row) = -frequency / ellipse;
}

/// The solve goes from time 0 to 1.
RandomSystem::RandomSystem(Kind kind, int seed) : engine_(1000 * seed + kind) {
  const auto pick = [&](const auto &choices) { return choices[engine_() % choices.size()]; };
  size_ = pick(std::array<PetscInt, 4>{2, 6, 20, 36});
  const PetscInt slices = pick(std::array<PetscInt, 3>{4, 16, 32});
  const std::string type = pick(
      std::array<const char *, 4>{"rk -ts_rk_type 4", "cn", "bdf", "arkimex -ts_arkimex_fully_implicit"});
  constexpr PetscReal steps = 640;
  const PetscReal fastest = type[0] == 'r' ? steps : 100 * steps;
  integrator_ = text("-ts_type ", type, " -ts_parareal_slices ", slices, " -ts_dt ", 1 / steps);

  blocks_ = Matrix(size_, size_);
  for (PetscInt i = 0; i < size_; ++i) blocks_(i, i) = -draw_scale(1, fastest);
  const PetscReal frequency = draw_scale(10, steps / 4);
  const PetscReal growth = draw(2, 14);
  if (kind == non_normal)
    for (PetscInt i = 0; i + 1 < size_; i += 2) blocks_(i, i + 1) = draw_scale(3, 300) * blocks_(i, i);
  if (kind == damped) add_oscillation(0, -draw_scale(1, 30), frequency);
  if (kind == neutral || kind == parametric) add_oscillation(0, 0, frequency);
  for (PetscInt i = 0; kind == waves && i < size_; i += 2) add_oscillation(i, 0, draw(5, steps / 4));
  if (kind == growing) blocks_(0, 0) = growth;
  if (kind == growing_oscillation) add_oscillation(0, growth, frequency);
  if (kind == parametric) {
    pump_ = std::min(growth, frequency / 10);
    pump_frequency_ = 2 * frequency;
  }
  cubic_ = engine_() % 2 == 0 ? 0 : draw_scale(1, 100);

  Matrix random(size_, size_);
  std::generate_n(random.data(), random.size(), [&] { return draw(-1, 1); });
  basis_ = Svd(random).u;
  inverse_ = basis_.transpose();
  swing_ = Matrix(size_, 1);
  seeds_ = Matrix(size_, 1);
  const PetscReal motion = engine_() % 3 == 0 ? 0 : 0.3;
  // Errors near the tolerance try the estimate hardest.
  if (kind >= growing) growth_ = kind == parametric ? pump_ : growth;
  const PetscReal amplification = std::exp(growth_);
  const PetscReal seed_size = draw_scale(1e-7, 1e-4) / amplification;
  miss_ = draw_scale(1e-8, 1e-5) / (engine_() % 2 == 0 ? 1 : amplification);
  for (PetscInt i = 0; i < size_; ++i) {
    swing_(i) = motion * draw(-1, 1);
    seeds_(i) = seed_size * draw(-1, 1);
  }
  description_ =
      text("kind ", kind, ", seed ", seed, ": ", size_, " unknowns, ", integrator_, ", frequency ", frequency,
           ", growth ", growth, ", seeds ", seed_size, ", miss ", miss_, ", motion ", motion);
}

void RandomSystem::destabilize(PetscReal growth) {
  for (PetscInt i = 0; i < size_; ++i) blocks_(i, i) += growth;
}

/// Straight, so that every integrator follows it exactly.
Matrix RandomSystem::course(PetscReal time, bool rate) const {
  Matrix state(size_, 1);
  for (PetscInt i = 0; i < size_; ++i) state(i) = rate ? swing_(i) : 1 + swing_(i) * time;
  return state;
}

Matrix RandomSystem::blocks_at(PetscReal time) const {
  Matrix blocks = blocks_;
  blocks(0, 0) += 2 * pump_ * std::cos(pump_frequency_ * time);
  blocks(1, 1) -= 2 * pump_ * std::cos(pump_frequency_ * time);
  return blocks;
}

Matrix RandomSystem::modes_of(PetscReal time, Vec state) const {
  Matrix offset = values_of(state);
  offset.add(-1, course(time, false));
  return multiply(inverse_, offset);
}

PetscErrorCode RandomSystem::function(TS, PetscReal time, Vec state, Vec result, void *context) {
  const RandomSystem &self = *static_cast<RandomSystem *>(context);
  const Matrix modes = self.modes_of(time, state);
  Matrix change = multiply(self.blocks_at(time), modes);
  change.add(-self.cubic_ * modes.norm() * modes.norm(), modes);
  Matrix rate = multiply(self.basis_, change);
  rate.add(1, self.course(time, true));
  copy_in(rate.data(), result);
  return PETSC_SUCCESS;
}

PetscErrorCode RandomSystem::jacobian(TS, PetscReal time, Vec state, Mat, Mat matrix, void *context) {
  const RandomSystem &self = *static_cast<RandomSystem *>(context);
  const Matrix modes = self.modes_of(time, state);
  Matrix blocks = self.blocks_at(time);
  blocks.add(-self.cubic_ * modes.norm() * modes.norm(), Matrix::identity(self.size_));
  blocks.add(-2 * self.cubic_, multiply(modes, transposed(modes)));
  PetscScalar *entries = nullptr;
  PetscCall(MatDenseGetArray(matrix, &entries));
  multiply_into(self.basis_, multiply(blocks, self.inverse_), entries);
  PetscCall(MatDenseRestoreArray(matrix, &entries));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

PetscErrorCode RandomSystem::start_value(TS, PetscReal time, Vec state, void *context) {
  const RandomSystem &self = *static_cast<RandomSystem *>(context);
  copy_in(self.course(time, false).data(), state);
  return VecAXPY(state, self.miss_, scattered_like(state, static_cast<int>(time * 14), 0));
}

Matrix RandomSystem::final_state(const std::string &options, bool forecast,
                                 TSPararealConvergedReason &reason) {
  Handle<TS> ts;
  Handle<Vec> state;
  Handle<Mat> matrix;
  check(VecCreateSeq(PETSC_COMM_WORLD, size_, state.out()));
  check(MatCreateSeqDense(PETSC_COMM_WORLD, size_, size_, nullptr, matrix.out()));
  Matrix initial = course(0, false);
  initial.add(1, multiply(basis_, seeds_));
  copy_in(initial.data(), state);
  check(TSCreate(PETSC_COMM_WORLD, ts.out()));
  check(TSSetRHSFunction(ts, nullptr, function, this));
  check(TSSetRHSJacobian(ts, matrix, matrix, jacobian, this));
  set_options(
      ts, "-ts_max_time 1 -ts_exact_final_time stepover -ts_max_steps 640 -ts_adapt_type none -pc_type lu "
          "-snes_rtol 1e-12 -snes_stol 1e-13 -snes_atol 0 -snes_linesearch_type basic " +
              integrator_ + " " + options);
  if (forecast) check(TSPararealSetInitFunction(ts, start_value, this));
  check(TSSolve(ts, state));
  if (!options.empty()) check(TSPararealGetConvergedReason(ts, &reason));
  return values_of(state);
}

RandomSystem::Result RandomSystem::solve(const std::string &options, bool forecast) {
  Result result{};
  const Matrix truth = final_state("", false, result.reason);
  Matrix found = final_state(options, forecast, result.reason);
  found.add(-1, truth);
  result.error = found.norm() / truth.norm();
  return result;
}

} // namespace pintcast
