#include "parareal/judge.hpp"

#include <cmath>

namespace pintcast {
namespace {

/// Jumps this small move up and down by round-off.
constexpr PetscReal noise = 1e-10;

PetscReal combined_excess(const Sweep &sweep, JumpNorm norm) {
  PetscReal result = 0;
  for (const SliceRecord &slice : sweep.slices)
    result = norm == JumpNorm::sum ? result + slice.excess : std::max(result, slice.excess);
  return result;
}

} // namespace

Judge::Judge(const Stopping &stopping, const Components &components)
    : stopping_(stopping), use_coarse_(components.coarse != nullptr) {
  if (components.coarse != nullptr) coarse_name_ = components.coarse->name();
  if (components.initializer != nullptr)
    initializer_name_ = components.initializer->name();
  else
    initializer_name_ = components.first_propagator != nullptr ? components.first_propagator->name() : "none";
}

bool Judge::out_of_iterations(const Sweep &sweep) const {
  return stopping_.max_iterations >= 0 && sweep.first >= stopping_.max_iterations;
}

bool Judge::certainly_goes_on(const Sweep &sweep) const {
  const SliceRecord &first = sweep.slices[sweep.first];
  return verdict_ == Verdict::iterate && sweep.first > 0 && !sweep.serial && !out_of_iterations(sweep) &&
         first.outcome == Outcome::fine && first.excess > 1;
}

void Judge::observe(const Sweep &sweep) {
  verdict_ = decide(sweep);
  if (std::isfinite(sweep.largest_jump())) {
    last_jump_ = sweep.largest_jump();
    last_excess_ = combined_excess(sweep, stopping_.norm);
    if (first_jump_ < 0) first_jump_ = last_jump_;
  }
}

Verdict Judge::decide(const Sweep &sweep) {
  if (sweep.any(Outcome::fatal)) return Verdict::fatal;
  const PetscInt last_exact = sweep.serial ? count(sweep.slices) - 1 : sweep.first;
  for (PetscInt n = sweep.first; n <= last_exact; ++n) {
    if (sweep.slices[n].outcome == Outcome::failed) return Verdict::fine_failed;
    if (sweep.slices[n].outcome == Outcome::left_plan) return Verdict::left_plan;
  }
  if (sweep.serial) return Verdict::finished_serially;
  if (sweep.first == count(sweep.slices) - 1) return Verdict::all_slices_exact;

  const bool fine_failed = sweep.any(Outcome::failed) || sweep.any(Outcome::left_plan);
  const PetscReal excess = combined_excess(sweep, stopping_.norm);
  if (!fine_failed && excess <= 1) return Verdict::within_tolerance;
  // A sweep that began ahead of a verdict does not undo it.
  if (verdict_ != Verdict::iterate) return verdict_;

  const bool failed = fine_failed || sweep.coarse_failed();
  if (stopping_.safeguard) return guard(sweep, failed, excess);
  if (failed) return Verdict::bad_start_value;
  if (first_jump_ >= 0 && sweep.largest_jump() > std::max<PetscReal>(1, 100 * first_jump_))
    return Verdict::jumps_grew;
  return out_of_iterations(sweep) ? Verdict::too_many_iterations : Verdict::iterate;
}

Verdict Judge::guard(const Sweep &sweep, bool failed, PetscReal excess) {
  const bool grew = last_jump_ >= 0 && sweep.largest_jump() > std::max(2 * last_jump_, noise);
  const bool initializer_failed = failed && sweep.first == 0 && initializer_name_ != coarse_name_;
  if (initializer_failed) {
    notices_.push_back(text("dropping the initializer '", initializer_name_,
                            "': it failed, or a solve from its states did"));
  } else if (use_coarse_ && (failed || grew)) {
    use_coarse_ = false;
    notices_.push_back(text("dropping the coarse propagator '", coarse_name_,
                            "': ", failed ? "it failed, or a solve from its states did" : "the jumps grow"));
  }
  const char *cause = nullptr;
  if (out_of_iterations(sweep))
    cause = "the iteration limit is reached";
  else if (failed && !use_coarse_)
    cause = "nothing is left to give sound start values";
  else if (!failed && !iterating_can_win(sweep, excess))
    cause = "iterating can no longer be faster";
  if (cause == nullptr) return Verdict::iterate;
  notices_.push_back(text("finishing serially after iteration ", sweep.first, ": ", cause));
  return Verdict::finish_serially;
}

bool Judge::iterating_can_win(const Sweep &sweep, PetscReal excess) const {
  // Zero tolerances ask for the iteration itself. One sweep gives no rate of convergence.
  if ((stopping_.rtol == 0 && stopping_.atol == 0) || last_excess_ < 0) return true;
  const PetscReal rate = excess / last_excess_;
  if (!(rate < 1)) return false;
  PetscReal serial = 0;
  PetscReal correction = 0;
  PetscReal per_iteration = 0;
  for (PetscInt n = sweep.first + 1; n < count(sweep.slices); ++n) {
    const SliceRecord &slice = sweep.slices[n];
    serial += slice.fine.steps;
    correction += slice.passing.steps;
    per_iteration = std::max(per_iteration, slice.passing.steps + slice.after.steps);
  }
  const PetscReal iterations = std::ceil(std::log(excess) / -std::log(rate));
  // Sweeps overlap only while their first slice alone rules out convergence.
  const PetscReal corrections = sweep.slices[sweep.first].excess > 1 ? 1 : iterations;
  return corrections * correction + iterations * per_iteration < serial;
}

} // namespace pintcast
