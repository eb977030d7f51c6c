#include "stepping/ts_equation.hpp"

#include "internals/progress.hpp"
#include "internals/recovery.hpp"
#include "internals/ts_state.hpp"
#include "stepping/fields.hpp"
#include "stepping/prices.hpp"
#include "stepping/tuning.hpp"

namespace pintcast {

TsEquation::TsEquation(TS ts)
    : ts_(ts), start_(current_instant(ts)), fixed_steps_(!is_adaptive(ts)),
      unit_mass_(!has_implicit_form(ts) && !is_second_order(ts)), stage_hooks_(stage_hooks(ts)),
      fields_(fields_of(ts)), rate_(copy_of_state(ts)), result_(duplicate(rate_)) {
  for (int i = 0; i < 4 && is_second_order(ts); ++i) parts_.push_back(duplicate(solution_of(ts)));
  if (adds_explicit_rate(ts)) implicit_rate_ = duplicate(rate_);
}

Instant TsEquation::instant_at(PetscReal time) const {
  Instant instant{start_.step, time, start_.dt};
  if (fixed_steps_ && time > start_.time)
    instant.step += static_cast<PetscInt>(std::min(1e9, (time - start_.time) / start_.dt - 1e-6));
  return instant;
}

void TsEquation::residual(PetscReal time, Vec state, Vec rate, Vec result) {
  evaluate(instant_at(time), state, rate, result);
}

void TsEquation::pretend(PetscReal time, Vec state, const std::function<void()> &callbacks) {
  const PretendedState pretended(ts_, instant_at(time), state, nullptr);
  if (stage_hooks_.before != nullptr) check(stage_hooks_.before(ts_, time));
  callbacks();
}

void TsEquation::evaluate(const Instant &instant, Vec state, Vec rate, Vec result) {
  if (!parts_.empty()) return evaluate_second_order(instant, state, rate, result);
  const PretendedState pretended(ts_, instant, state, nullptr);
  const PetscInt locks = locks_on(state);
  // Programs bring their data to the time of a stage in this hook.
  if (stage_hooks_.before != nullptr) check(stage_hooks_.before(ts_, instant.time));
  PetscErrorCode code = PETSC_SUCCESS;
  if (implicit_rate_ != nullptr) {
    code = TSComputeRHSFunction(ts_, instant.time, state, implicit_rate_);
    if (code == PETSC_SUCCESS) code = VecAYPX(implicit_rate_, -1, rate);
    if (code == PETSC_SUCCESS)
      code = TSComputeIFunction(ts_, instant.time, state, implicit_rate_, result, PETSC_TRUE);
  } else {
    code = TSComputeIFunction(ts_, instant.time, state, rate, result, PETSC_FALSE);
  }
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

Reals TsEquation::fingerprints(const std::vector<Instant> &instants, Vec state) {
  Reals prints(instants.size());
  if (follows_jacobian_) return prints;
  // This rate shows the mass matrix too, and keeps the residual of a steady state above round-off.
  check(VecCopy(state, rate_));
  check(VecScale(rate_, 1e-3 / start_.dt));
  const FieldNorm field_norm(fields_, state);
  for (std::size_t next = 0; next < prints.size();) {
    try {
      speculate([&] {
        for (; next < prints.size(); ++next) {
          evaluate(instants[next], state, rate_, result_);
          const PetscReal print = 1 + field_norm.fingerprint(result_);
          prints[next] = std::isfinite(print) ? print : 0;
        }
      });
    } catch (const PropagationFailure &) {
      ++next;
    }
  }
  return prints;
}

PetscReal TsEquation::stiffness(const Instant &instant, Vec state) {
  const PetscReal size = norm(state);
  return size > 0 && fingerprint(instant, state) != 0 ? norm(result_) / size : 0;
}

double TsEquation::time_function(const Instant &instant, Vec state) {
  double seconds = 0;
  check(VecZeroEntries(rate_));
  try {
    speculate([&] { seconds = seconds_of(comm_of(ts_), [&] { evaluate(instant, state, rate_, result_); }); });
  } catch (const PropagationFailure &) {
    return 0;
  }
  return seconds;
}

/// A field is noise if it moves its own rows of the residual no more than round-off and the solver do.
FieldNorm TsEquation::field_norm_at(PetscReal time, Vec state, PetscReal duration, Vec unsolved) {
  FieldNorm field_norm(fields_, state);
  std::vector<bool> faint(field_norm.fields());
  for (int field = 0; field < field_norm.fields(); ++field) faint[field] = field_norm.is_faint(field);
  if (std::count(faint.begin(), faint.end(), true) == 0) return field_norm;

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
    return field_norm.norms(result_);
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
        axpy(noise.size(), 1, field_norm.norms(unsolved).data(), noise.data());
      for (int field = 0; field < field_norm.fields(); ++field)
        if (faint[field] && response([&](PetscInt i) {
                              return field_norm.field_of(i) == field ? 1 : 0;
                            })[field] <= tuning::field_above_noise * noise[field])
          field_norm.treat_as_empty(field);
    });
  } catch (const PropagationFailure &) {
    // The fields that are left keep their own sizes, which errs on the strict side.
  }
  return field_norm;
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
