#include "forecast/trained/run_combination.hpp"

#include "forecast/tuning.hpp"

#include <utility>

namespace pintcast {

Samples::Samples(PetscReal anchor, Vec state, PetscInt most)
    : anchor_(anchor), start_(local_size(state), 1), changes_(start_.rows(), most) {
  copy_out(state, start_.data());
}

void Samples::add(PetscReal time, Vec state) {
  if (count(times_) == changes_.columns()) return;
  PetscScalar *change = changes_.column(count(times_));
  copy_out(state, change);
  axpy(start_.size(), -1, start_.data(), change);
  times_.push_back(time);
}

Matrix Samples::coordinates(const Model &model, PetscInt modes) const {
  return model.restriction->coordinates({changes_.data(), changes_.rows(), count(times_)}, modes);
}

RunCombination::RunCombination(const Model &model, PetscReal anchor, Matrix weights)
    : model_(&model), anchor_(anchor), weights_(std::move(weights)), at_anchor_(model.modes(), 1) {
  combine(model.traces.at(anchor), at_anchor_.data());
}

void RunCombination::combine(const Matrix &traces, PetscScalar *coordinates) const {
  if (weights_.columns() == 1 && traces.rows() == model_->modes()) {
    multiply_into(traces, weights_, coordinates);
    return;
  }
  const bool shared = weights_.columns() == 1;
  for (PetscInt mode = 0; mode < model_->modes(); ++mode) {
    coordinates[mode] = 0;
    for (PetscInt run = 0; run < traces.columns(); ++run)
      coordinates[mode] += traces(mode, run) * weights_(run, shared ? 0 : mode);
  }
}

Matrix RunCombination::change_at(PetscReal time) const {
  Matrix change(model_->modes(), 1);
  combine(model_->traces.at(time), change.data());
  change.add(-1, at_anchor_);
  return change;
}

void RunCombination::predict(Vec anchor_state, PetscReal time, Vec state) const {
  check(VecCopy(anchor_state, state));
  model_->prolongation->add_combination(change_at(time), state);
}

RunCombination fit_jointly(const Model &model, const Samples &samples) {
  const PetscInt modes = model.modes();
  const PetscInt runs = model.traces.runs();
  const Matrix sampled = samples.coordinates(model, modes);
  const Matrix start = model.traces.at(samples.anchor()).top(modes);
  Matrix gram(runs, runs);
  Matrix products(runs, 1);
  for (PetscInt i = 0; i < sampled.columns(); ++i) {
    Matrix change = model.traces.at(samples.times()[i]).top(modes);
    change.add(-1, start);
    multiply_into(transposed(change), change, gram.data(), 1);
    multiply_into(transposed(change), {sampled.column(i), modes, 1}, products.data(), 1);
  }
  return {model, samples.anchor(), truncated_solution(gram, products, tuning::joint_cut * tuning::joint_cut)};
}

std::vector<Matrix> time_basis_combinations(const Traces &traces, PetscInt modes) {
  constexpr PetscInt knots_per_pass = 512;
  const Reals &knots = traces.knots();
  std::vector<Matrix> factors(modes, Matrix(0, traces.runs()));
  for (PetscInt first = 1; first < count(knots); first += knots_per_pass) {
    const Reals times(knots.begin() + first, knots.begin() + std::min(first + knots_per_pass, count(knots)));
    const std::vector<Matrix> changes = traces.changes(knots[0], times, modes);
    for (PetscInt mode = 0; mode < modes; ++mode) {
      Matrix stacked(factors[mode].rows() + count(times), traces.runs());
      stacked.place(0, 0, factors[mode]);
      stacked.place(factors[mode].rows(), 0, changes[mode]);
      factors[mode] = triangular_factor(std::move(stacked));
    }
  }
  for (Matrix &factor : factors) {
    const Svd svd(factor);
    factor = svd.whitening(svd.rank(1e-12));
  }
  return factors;
}

RunCombination fit_each_mode(const Model &model, const Samples &samples) {
  const PetscInt modes = model.modes();
  const Matrix sampled = samples.coordinates(model, modes).transpose();
  const std::vector<Matrix> combinations = time_basis_combinations(model.traces, modes);
  const std::vector<Matrix> changes = model.traces.changes(samples.anchor(), samples.times(), modes);
  Matrix weights(model.traces.runs(), modes);
  for (PetscInt mode = 0; mode < modes; ++mode) {
    const Matrix fit = pseudo_inverse(multiply(changes[mode], combinations[mode]), numerically_null);
    multiply_into(combinations[mode], multiply(fit, {sampled.column(mode), sampled.rows(), 1}),
                  weights.column(mode));
  }
  return {model, samples.anchor(), std::move(weights)};
}

} // namespace pintcast
