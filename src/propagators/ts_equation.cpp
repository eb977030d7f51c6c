#include "propagators/ts_equation.hpp"

#include "internals/progress.hpp"
#include "internals/recovery.hpp"
#include "internals/ts_state.hpp"
#include "propagators/fields.hpp"

namespace pintcast {

TsEquation::TsEquation(TS ts)
    : ts_(ts), start_(current_instant(ts)), fixed_steps_(!is_adaptive(ts)),
      unit_mass_(!has_implicit_form(ts) && !is_second_order(ts)), stage_hooks_(stage_hooks(ts)),
      fields_(fields_of(ts)), rate_(copy_of_state(ts)), result_(duplicate(rate_)) {
  for (int i = 0; i < 4 && is_second_order(ts); ++i) parts_.push_back(duplicate(solution_of(ts)));
}

void TsEquation::residual(PetscReal time, Vec state, Vec rate, Vec result) {
  Instant instant{start_.step, time, start_.dt};
  if (fixed_steps_ && time > start_.time)
    instant.step += static_cast<PetscInt>(std::min(1e9, (time - start_.time) / start_.dt - 1e-6));
  evaluate(instant, state, rate, result);
}

void TsEquation::evaluate(const Instant &instant, Vec state, Vec rate, Vec result) {
  if (!parts_.empty()) return evaluate_second_order(instant, state, rate, result);
  const PretendedState pretended(ts_, instant, state, nullptr);
  const PetscInt locks = locks_on(state);
  // Programs bring their data to the time of a stage in this hook.
  if (stage_hooks_.before != nullptr) check(stage_hooks_.before(ts_, instant.time));
  const PetscErrorCode code = TSComputeIFunction(ts_, instant.time, state, rate, result, PETSC_FALSE);
  if (code != PETSC_SUCCESS) unlock(state, locks);
  check(code);
}

void TsEquation::evaluate_second_order(const Instant &instant, Vec state, Vec rate, Vec result) {
  const PetscInt rows = local_size(parts_[0]);
  const ReadArray values(state);
  const ReadArray rates(rate);
  unlock(parts_[0]);
  copy_in(values.data(), parts_[0]);
  copy_in(values.data() + rows, parts_[1]);
  copy_in(rates.data() + rows, parts_[2]);
  const PretendedState pretended(ts_, instant, parts_[0], parts_[1]);
  if (stage_hooks_.before != nullptr) check(stage_hooks_.before(ts_, instant.time));
  check(TSComputeI2Function(ts_, instant.time, parts_[0], parts_[1], parts_[2], parts_[3]));
  const WriteArray results(result);
  for (PetscInt i = 0; i < rows; ++i) results.data()[i] = rates.data()[i] - values.data()[rows + i];
  copy_out(parts_[3], results.data() + rows);
}

void TsEquation::speculate(const std::function<void()> &evaluations) { speculatively(ts_, evaluations); }

std::optional<ThetaFormula> TsEquation::theta_formula() const { return theta_formula_of(ts_); }

PetscReal TsEquation::fingerprint(const Instant &instant, Vec state) {
  // This rate shows the mass matrix too, and keeps the residual of a steady state above round-off.
  check(VecCopy(state, rate_));
  check(VecScale(rate_, 1e-3 / start_.dt));
  try {
    speculate([&] { evaluate(instant, state, rate_, result_); });
  } catch (const PropagationFailure &) {
    return 0;
  }
  const PetscReal print = 1 + Gauge(fields_, state).fingerprint(result_);
  return std::isfinite(print) ? print : 0;
}

/// A field is noise if it moves its own rows of the residual no more than round-off and the solver do.
Gauge TsEquation::gauge(PetscReal time, Vec state, PetscReal duration, Vec unsolved) {
  Gauge gauge(fields_, state);
  std::vector<bool> faint(gauge.fields());
  for (int field = 0; field < gauge.fields(); ++field) faint[field] = gauge.is_faint(field);
  if (std::count(faint.begin(), faint.end(), true) == 0) return gauge;

  const Handle<Vec> moved = duplicate(state);
  const Handle<Vec> centre = duplicate(state);
  const auto response = [&](const auto &share_of_row) {
    {
      const ReadArray values(state);
      const WriteArray states(moved);
      const WriteArray rates(rate_);
      for (PetscInt i = 0, rows = local_size(state); i < rows; ++i) {
        const PetscScalar change = share_of_row(i) * values.data()[i];
        states.data()[i] = values.data()[i] + change;
        rates.data()[i] = change / duration;
      }
    }
    residual(time, moved, rate_, result_);
    check(VecAXPY(result_, -1, centre));
    return gauge.norms(result_);
  };
  try {
    speculate([&] {
      check(VecZeroEntries(rate_));
      residual(time, state, rate_, centre);
      const PetscInt first = first_row(state);
      Reals noise(faint.size());
      for (int seed = 0; seed < 2; ++seed)
        axpy(noise.size(), 1, response([&](PetscInt i) { return 2e-15 * scattered(first + i, seed); }).data(),
             noise.data());
      if (unsolved != nullptr && parts_.empty())
        axpy(noise.size(), 1, gauge.norms(unsolved).data(), noise.data());
      for (int field = 0; field < gauge.fields(); ++field)
        if (faint[field] && response([&](PetscInt i) { return gauge.field_of(i) == field ? 1 : 0; })[field] <=
                                10 * noise[field])
          gauge.treat_as_empty(field);
    });
  } catch (const PropagationFailure &) {
    // The fields that are left keep their own sizes, which errs on the strict side.
  }
  return gauge;
}

/// The limits of the methods' recurrences for x' = 0, from a history whose slope is wrong.
PetscReal history_gain_of(TS ts) {
  PetscReal gain = 1;
  if (has_type(ts, TSALPHA)) check(TSAlphaGetParams(ts, &gain, nullptr, nullptr));
  if (!has_type(ts, TSBDF)) return gain;
  PetscReal harmonic = 0;
  for (PetscInt j = asked(TSBDFGetOrder, ts); j > 0; --j) harmonic += 1 / static_cast<PetscReal>(j);
  return harmonic > 1 ? harmonic / (2 * (harmonic - 1)) : 1;
}

std::optional<ThetaFormula> theta_formula_of(TS ts) {
  if (has_type(ts, TSEULER)) return ThetaFormula{0, false};
  void (*get_theta)() = nullptr;
  check(PetscObjectQueryFunction(as_object(ts), "TSThetaGetTheta_C", &get_theta));
  if (get_theta == nullptr) return std::nullopt;
  return ThetaFormula{asked(TSThetaGetTheta, ts), asked(TSThetaGetEndpoint, ts) == PETSC_TRUE};
}

} // namespace pintcast
