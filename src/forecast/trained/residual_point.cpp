#include "forecast/trained/residual_point.hpp"

#include <cmath>

namespace pintcast {
namespace {

/// The weights of all combinations, of which the first is the start.
Matrix with_start(const Matrix &moves) {
  Matrix mixture(moves.rows() + 1, 1);
  mixture(0) = 1;
  mixture.place(1, 0, moves);
  return mixture;
}

} // namespace

ResidualPoint::Setting::Setting(Equation &solved, Vec anchored, const RunCombination &start)
    : equation(solved), anchor_state(anchored), anchor_norm(norm(anchored)), model(start.model()),
      combinations(model.traces.runs(), 1 + model.directions.columns()),
      traces_at_anchor(model.traces.at(start.anchor())), state(duplicate(anchored)),
      rate(duplicate(anchored)), result(duplicate(anchored)) {
  combinations.place(0, 0, start.weights());
  combinations.place(0, 1, model.directions);
}

Reals defect_of_steps(ResidualPoint::Setting &setting, const RunCombination &forecast, const StepProbe &probe,
                      const Instant &end) {
  const Basis &basis = *setting.model.prolongation;
  const StateAt course = [&](PetscReal time, Vec state) {
    forecast.predict(setting.anchor_state, time, state);
  };
  // The steps have the forecast's rate, plus that at which they leave it.
  Vec departure = setting.result;
  check(VecZeroEntries(departure));
  PetscReal reached = end.time - static_cast<PetscReal>(probe.steps) * end.dt;
  probe.run(end, course, [&](PetscReal time, Vec state) {
    check(VecCopy(departure, setting.rate));
    course(time, departure);
    check(VecAYPX(departure, -1, state));
    const PetscReal dt = time - std::exchange(reached, time);
    check(VecAXPBY(setting.rate, 1 / dt, -1 / dt, departure));
    check(VecCopy(state, setting.state));
  });
  const Matrix rates = multiply(setting.model.traces.rate_at(reached), forecast.weights());
  basis.add_combination(rates.top(setting.model.modes()), setting.rate);
  setting.equation.residual(reached, setting.state, setting.rate, setting.result);
  Reals defect(local_size(setting.result));
  copy_out(setting.result, defect.data());
  return defect;
}

ResidualPoint::ResidualPoint(Setting &setting, PetscReal time, std::optional<PetscReal> step)
    : setting_(&setting), sizes_(setting.combinations.columns()) {
  const Traces &traces = setting.model.traces;
  const std::optional<ThetaFormula> formula = setting.equation.theta_formula();
  Matrix after = traces.at(time);
  if (!formula || !step) {
    rates_ = lift(traces.rate_at(time));
    add_term(time, 1, std::move(after));
    return;
  }
  Matrix before = traces.at(time - *step);
  Matrix rate(after.rows(), after.columns());
  rate.add(1 / *step, after);
  rate.add(-1 / *step, before);
  rates_ = lift(rate);
  if (formula->endpoint) {
    add_term(time - *step, 1 - formula->theta, std::move(before));
    add_term(time, formula->theta, std::move(after));
  } else {
    const PetscReal back = (1 - formula->theta) * *step;
    after.add(-back, rate);
    add_term(time - back, 1, std::move(after));
  }
}

Matrix ResidualPoint::lift(const Matrix &traces) {
  const Model &model = setting_->model;
  const Matrix coordinates = multiply(traces, setting_->combinations).top(model.modes());
  for (PetscInt j = 0; j < coordinates.columns(); ++j)
    sizes_[j] = coordinates.block(0, coordinates.rows(), j, 1).norm();
  return multiply(model.prolongation->leading(model.modes()), coordinates);
}

void ResidualPoint::add_term(PetscReal time, PetscReal weight, Matrix traces) {
  traces.add(-1, setting_->traces_at_anchor);
  Matrix states = lift(traces);
  axpy(states.rows(), 1, ReadArray(setting_->anchor_state).data(), states.column(0));
  terms_.push_back({time, weight, std::move(states)});
}

void ResidualPoint::add_residual(const Term &term, PetscReal factor, PetscScalar *sum) const {
  setting_->equation.residual(term.time, setting_->state, setting_->rate, setting_->result);
  axpy(rates_.rows(), factor * term.weight, ReadArray(setting_->result).data(), sum);
}

Matrix ResidualPoint::as_errors(Matrix result, const Matrix &moves, const Response &response,
                                PetscReal length) const {
  const Matrix mixture = with_start(moves);
  copy_in(multiply(terms_.back().states, mixture).data(), setting_->state);
  copy_in(multiply(rates_, mixture).data(), setting_->rate);
  response(terms_.back().time, setting_->state, setting_->rate, length, result);
  FieldNorm(setting_->equation.fields(), setting_->state).typical_entries(setting_->result, 1e-6);
  const ReadArray typical(setting_->result);
  for (PetscInt j = 0; j < result.columns(); ++j)
    for (PetscInt i = 0; i < result.rows(); ++i) result(i, j) /= typical.data()[i];
  return result;
}

Matrix ResidualPoint::evaluate(const Matrix &moves) const {
  const PetscInt rows = rates_.rows();
  const Matrix mixture = with_start(moves);
  const Matrix rate = multiply(rates_, mixture);
  // The function is differenced with a change of the state by this much.
  const PetscReal nudge = 1e-7 * (setting_->anchor_norm + sizes_[0]);

  Matrix result(rows, mixture.rows());
  for (const Term &term : terms_) {
    const Matrix state = multiply(term.states, mixture);
    const auto move_to = [&](PetscInt j, PetscReal distance) {
      const WriteArray states(setting_->state);
      const WriteArray rates(setting_->rate);
      std::copy_n(state.data(), rows, states.data());
      std::copy_n(rate.data(), rows, rates.data());
      axpy(rows, distance, term.states.column(j), states.data());
      axpy(rows, distance, rates_.column(j), rates.data());
    };
    Matrix centre(rows, 1);
    move_to(0, 0);
    add_residual(term, 1, centre.data());
    axpy(rows, 1, centre.data(), result.column(0));
    for (PetscInt j = 1; j < result.columns(); ++j) {
      const PetscReal distance = nudge > 0 && sizes_[j] > 0 ? nudge / sizes_[j] : 1e-7;
      move_to(j, distance);
      add_residual(term, 1 / distance, result.column(j));
      axpy(rows, -1 / distance, centre.data(), result.column(j));
    }
  }
  return result;
}

} // namespace pintcast
