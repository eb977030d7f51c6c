#include "parareal/judge.hpp"

#include "support/print.hpp"

namespace pintcast {
namespace {

/// Jumps this small move up and down by round-off.
constexpr PetscReal round_off_jump = 1e-10;
/// Beyond this a jump is no longer small enough for the tangent, unless the equation is linear.
constexpr PetscReal linear_range = 0.1;
/// Jumps that fall no faster, as those of waves do, last until every slice is exact.
constexpr PetscReal stalled_rate = 0.8;
/// Corrections this much larger than the state leave nothing of it.
constexpr PetscReal hopeless_error = 100;
/// A window with fewer slices is not worth its set-up.
constexpr PetscInt fewest_kept = 8;

bool has_failed(const SliceRecord &slice) {
  return slice.outcome == Outcome::failed || slice.outcome == Outcome::left_plan;
}

} // namespace

Judge::Judge(const Stopping &stopping, const Components &components, bool adaptive, PetscReal spent)
    : stopping_(stopping), components_(components), adaptive_(adaptive), spent_(spent) {}

Propagator *Judge::coarse() const {
  return coarse_is_chosen_ || components_.coarse_effort == 0 ? components_.coarse : nullptr;
}

bool Judge::out_of_iterations(const Sweep &sweep) const {
  return stopping_.max_iterations >= 0 && sweep.first >= stopping_.max_iterations;
}

bool Judge::first_look(Sweep &sweep) {
  const bool fatal = sweep.any(Outcome::fatal);
  if (!fatal && is_lopsided(sweep)) {
    foregone_ = Verdict::lopsided;
    return false;
  }
  shorten(sweep);
  spent_ += sweep.critical_path().effort;
  gained_ += sweep.slices[sweep.first].fine.work.effort;
  foregone_ = fatal ? Verdict::fatal : plain_verdict(sweep);
  if (foregone_) return false;
  sweep.care = Tangent::thorough;
  if (!wants_thorough_tangent(sweep) || !tangent_is_worth_it(sweep)) sweep.care = Tangent::brisk;
  care_ = sweep.care;
  return tangent_is_worth_it(sweep);
}

/// Where the equation amplifies much, so do the errors of a brisk tangent, and a near miss may be none.
bool Judge::wants_second_look(Sweep &sweep) {
  if (sweep.care == Tangent::thorough || stopping_.norm != JumpNorm::error ||
      sweep.any([](const SliceRecord &slice) { return slice.tangent_failed; }))
    return false;
  const PetscReal excess = estimate_error(sweep, stopping_, adaptive_).excess;
  const PetscReal amplified = 10 * sweep.jump_sum();
  if (excess <= 1 || excess > 8 ||
      !sweep.any([&](const SliceRecord &slice) { return slice.end_error.relative > amplified; }))
    return false;
  spent_ += balance(sweep).tangent;
  care_ = sweep.care = Tangent::thorough;
  return true;
}

/// That is where the next sweep would else not be the last. One sweep does not show that, so then it must be
/// cheap.
bool Judge::wants_thorough_tangent(const Sweep &sweep) const {
  if (!components_.tangent_corrects || sweep.largest_jump() > linear_range) return false;
  if (care_ == Tangent::thorough) return true;
  if (last_jump_ > 0) return last_excess_ * std::pow(sweep.largest_jump() / last_jump_, 2) > 1;
  const Balance left = balance(sweep);
  return estimate_error(sweep, stopping_, adaptive_).excess > 300 && left.tangent < left.sweep / 4;
}

/// Beginning again costs a sweep of even slices, so it must save more than that in the sweeps to come.
bool Judge::is_lopsided(const Sweep &sweep) const {
  if (!components_.can_slice_anew || sweep.first > 0 || sweep.end < fewest_kept) return false;
  PetscReal most = 0;
  PetscReal all = 0;
  bool given_up = false;
  for (const SliceRecord &slice : sweep.slices) {
    const bool sound = slice.outcome == Outcome::fine;
    if (sound ? slice.fine.halted || slice.plain_jump > linear_range : slice.fine.steps_left == 0)
      return false;
    given_up = given_up || !sound;
    most = std::max(most, slice.fine.work.steps);
    all += slice.fine.work.steps;
  }
  return given_up || (most > 8 + 2.5 * all / static_cast<PetscReal>(sweep.end) &&
                      estimate_error(sweep, stopping_, adaptive_).excess > 100);
}

/// What follows an event, or a failure far from the exact solution, is left to a later window.
void Judge::shorten(Sweep &sweep) const {
  for (PetscInt n = sweep.first; n < sweep.end; ++n) {
    const SliceRecord &slice = sweep.slices[n];
    if (slice.outcome != Outcome::fine) {
      if (stopping_.safeguard && !sweep.serial && n - sweep.first >= fewest_kept) sweep.end = n;
      return;
    }
    const bool event_in_jump =
        !sweep.serial && n + 1 < sweep.end && sweep.slices[n + 1].outcome == Outcome::fine &&
        slice.fine.signs_at_end != sweep.slices[n + 1].fine.signs_at_start && slice.plain_jump < linear_range;
    if (slice.fine.halted || event_in_jump) sweep.end = n + 1;
  }
}

std::optional<Verdict> Judge::plain_verdict(const Sweep &sweep) {
  const PetscInt last_exact = sweep.serial ? sweep.end - 1 : sweep.first;
  for (PetscInt n = sweep.first; n <= last_exact; ++n) {
    if (sweep.slices[n].outcome == Outcome::failed) return Verdict::fine_failed;
    if (sweep.slices[n].outcome == Outcome::left_plan) return Verdict::left_plan;
  }
  if (finds_open_seam(sweep, last_exact)) return Verdict::open_seam;
  if (sweep.serial) return Verdict::finished_serially;
  if (sweep.first == sweep.end - 1) return Verdict::all_slices_exact;
  return std::nullopt;
}

/// Functions are compared at the same state, so always. Steps are compared only where the jump is small.
bool Judge::finds_open_seam(const Sweep &sweep, PetscInt last_compared) {
  const PetscReal tolerance = std::clamp<PetscReal>(stopping_.rtol() / 10, 1e-10, 1e-7);
  for (PetscInt n = std::max<PetscInt>(1, sweep.first); n < sweep.end; ++n) {
    const SliceRecord &slice = sweep.slices[n];
    const bool first = n == sweep.first;
    if (slice.outcome != Outcome::fine || (!first && sweep.slices[n - 1].outcome != Outcome::fine)) continue;
    const FineRecord &left = first ? last_exact_ : sweep.slices[n - 1].fine;
    const PetscReal expected = first || sweep.serial ? left.print_at_end : left.print_at_next;
    const bool comparable = expected != 0 && slice.fine.print_at_start != 0;
    open_seam_ = n;
    if (comparable && std::abs(expected - slice.fine.print_at_start) > tolerance) return true;
    if (n <= last_compared && slice.seam_is_open) return true;
  }
  return false;
}

Judge::Balance Judge::balance(const Sweep &sweep) const {
  Balance result;
  PetscReal preparing = 0;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) {
    const SliceRecord &slice = sweep.slices[n];
    result.serial += slice.fine.work.effort;
    result.sweep = std::max(result.sweep, slice.after.effort);
    preparing = std::max(preparing, sweep.outlook(n).preparing);
    result.tangent += sweep.outlook(n).applying;
  }
  result.tangent += preparing;
  result.idle = result.sweep - sweep.slices[sweep.first + 1].fine.work.effort;
  result.spare = affordable_loss(gained_ + result.serial) - (spent_ - gained_);
  return result;
}

/// Jumps far above any noise have not even halved, and no more work may be lost.
bool Judge::has_stalled(const Sweep &sweep, const Balance &left) const {
  return last_usual_jump_ > linear_range / 100 && sweep.usual_jump() > last_usual_jump_ / 2 &&
         left.spare < left.idle;
}

bool Judge::tangent_is_worth_it(const Sweep &sweep) {
  const Balance left = balance(sweep);
  const bool failed = sweep.any(has_failed);
  const bool unbounded = !stopping_.safeguard || stopping_.wants_exact();
  const bool large = failed || sweep.usual_jump() > linear_range;
  coarse_is_chosen_ = components_.coarse != nullptr && (large || components_.tangent == nullptr) &&
                      (unbounded || components_.coarse_effort + left.idle <= left.spare);
  if (components_.tangent == nullptr || failed) return false;
  if (stopping_.norm != JumpNorm::error && estimate_error(sweep, stopping_, adaptive_).excess <= 1)
    return false;
  if (!components_.tangent_corrects)
    return stopping_.norm == JumpNorm::error && !stopping_.wants_exact() &&
           estimate_error(sweep, stopping_, adaptive_).excess < 1e3;
  if (coarse_is_chosen_) return false;
  if (unbounded || left.tangent <= left.spare) return true;
  // From small jumps it will probably win.
  return !large && !has_stalled(sweep, left) && left.tangent < left.serial / 4 &&
         sweep.any([&](const SliceRecord &slice) { return slice.outlooks[sweep.care].resolved; });
}

void Judge::decide(Sweep &sweep) {
  estimate_ = {};
  if (sweep.linearized) spent_ += balance(sweep).tangent;
  if (sweep.any([](const SliceRecord &slice) { return slice.tangent_failed; })) {
    if (components_.tangent_corrects)
      notices_.emplace_back("dropping the coarse propagator 'tangent': it failed");
    components_.tangent = nullptr;
    sweep.linearized = false;
    for (SliceRecord &slice : sweep.slices) slice.start_error = slice.end_error = {};
  }
  verdict_ = sweep.any(Outcome::fatal) ? Verdict::fatal : foregone_ ? *foregone_ : weigh(sweep);
  last_exact_ = sweep.slices[sweep.first].fine;
  if (foregone_ || !std::isfinite(sweep.largest_jump())) return;
  last_jump_ = sweep.largest_jump();
  last_usual_jump_ = sweep.usual_jump();
  last_excess_ = estimate_.excess;
  if (first_jump_ < 0) first_jump_ = last_jump_;
}

/// Where the equation has amplified the jumps beyond the tangent's range, its corrections would do harm.
void Judge::keep_linear_part(Sweep &sweep) {
  if (!stopping_.safeguard || stopping_.wants_exact() || !corrects_by_tangent(sweep) ||
      sweep.usual_jump() > linear_range)
    return;
  PetscInt end = sweep.first + 1;
  while (end < sweep.end && sweep.slices[end].start_error.relative < 3 * linear_range) ++end;
  if (end - sweep.first < fewest_kept) return;
  for (; sweep.end > end; --sweep.end) later_growth_ *= sweep.slices[sweep.end - 1].growth();
}

Verdict Judge::weigh(Sweep &sweep) {
  keep_linear_part(sweep);
  estimate_ = estimate_error(sweep, stopping_, adaptive_);
  // A window that ends early leaves room for the errors of the rest, and for what the rest amplifies.
  if (sweep.end < count(sweep.slices) && (!adaptive_ || stopping_.given_rtol))
    estimate_.excess *=
        std::max<PetscReal>(1, 4 * stopping_.share) * std::clamp<PetscReal>(later_growth_, 1, 100);
  const bool fine_failed = sweep.any(has_failed);
  // A tangent that converges slowly also sees only part of the error.
  const PetscReal rate = corrects_by_tangent(sweep) && last_excess_ > 0 ? estimate_.excess / last_excess_ : 0;
  const PetscReal seen = stopping_.norm == JumpNorm::error ? 1 - std::min<PetscReal>(0.75, rate) : 1;
  if (!fine_failed && estimate_.excess <= seen)
    return finds_open_seam(sweep, sweep.end) ? Verdict::open_seam : Verdict::within_tolerance;

  const bool failed = fine_failed || sweep.any([](const SliceRecord &slice) { return slice.coarse_failed; });
  if (stopping_.safeguard) return guard(sweep, failed);
  if (failed) return Verdict::bad_start_value;
  if (first_jump_ >= 0 && sweep.largest_jump() > std::max<PetscReal>(1, 100 * first_jump_))
    return Verdict::jumps_grew;
  return out_of_iterations(sweep) ? Verdict::too_many_iterations : Verdict::iterate;
}

Verdict Judge::guard(Sweep &sweep, bool failed) {
  constexpr const char *failure = "it failed, or a solve from its states did";
  const bool grew = last_jump_ >= 0 && sweep.largest_jump() > std::max(2 * last_jump_, round_off_jump);
  const bool used_coarse = sweep.any([](const SliceRecord &slice) {
    return !slice.direct && (slice.coarse_failed || slice.passing.steps > 0);
  });
  Propagator *first = components_.first_propagator;
  if (failed && sweep.first == 0 && (components_.initializer != nullptr || first != components_.coarse)) {
    if (components_.initializer != nullptr || first != nullptr)
      notices_.push_back(
          text("dropping the initializer '",
               components_.initializer != nullptr ? components_.initializer->name() : first->name(),
               "': ", failure));
  } else if (components_.coarse != nullptr && (failed || grew) &&
             (used_coarse || components_.coarse_effort == 0)) {
    notices_.push_back(text("dropping the coarse propagator '", components_.coarse->name(),
                            "': ", failed ? failure : "the jumps grow"));
    components_.coarse = nullptr;
  }
  const bool must_go_on = failed || stopping_.wants_exact();
  std::string cause;
  if (out_of_iterations(sweep))
    cause = "the iteration limit is reached";
  else if (failed && coarse() == nullptr)
    cause = "nothing is left to give sound start values";
  else if (!must_go_on && estimate_.noise_excess > 1 && estimate_.excess < 2 * estimate_.noise_excess)
    cause = text("adaptive steps that start anew in each slice differ from the serial ones by about ",
                 scientific(estimate_.error, 0), ". Loosen -ts_parareal_rtol or tighten -ts_rtol");
  else if (must_go_on || iterating_can_win(sweep))
    return Verdict::iterate;
  else if (keep_converged_part(sweep))
    return Verdict::within_tolerance;
  else
    cause = "iterating can no longer be faster";
  notices_.push_back(text("finishing serially after iteration ", sweep.first, ": ", cause));
  return Verdict::finish_serially;
}

bool Judge::iterating_can_win(const Sweep &sweep) const {
  const Balance left = balance(sweep);
  PetscReal correcting = sweep.linearized ? left.tangent : 0;
  if (!corrects_by_tangent(sweep) && coarse() != nullptr) {
    PetscReal measured = 0;
    for (const SliceRecord &slice : sweep.slices) measured += slice.passing.effort;
    correcting += std::max(measured, components_.coarse_effort);
  }
  const bool refining = sweep.linearized && sweep.usual_jump() < linear_range;
  const bool chosen_by_user = coarse() != nullptr && components_.coarse_effort == 0;
  if (!refining && !chosen_by_user && last_jump_ > 0 && sweep.largest_jump() > stalled_rate * last_jump_)
    return false;
  if (!chosen_by_user && has_stalled(sweep, left)) return false;
  if (corrects_by_tangent(sweep) && estimate_.error > hopeless_error) return false;
  // Each sweep makes one more slice exact, so only the rest of it can be lost.
  if (left.idle + (sweep.linearized ? 0 : correcting) <= left.spare) return true;
  const PetscReal iteration = left.sweep + correcting;
  if (last_excess_ < 0) {
    // One sweep gives no rate of convergence. A propagator that the user chose gets its chance.
    return chosen_by_user || (refining && 3 * iteration < left.serial);
  }
  const PetscReal rate = estimate_.excess / last_excess_;
  return rate < 1 && std::ceil(std::log(estimate_.excess) / -std::log(rate)) * iteration <
                         left.serial + std::min<PetscReal>(0, left.spare);
}

/// The leading slices may stand if what they lack is still small after the later ones have amplified it.
bool Judge::keep_converged_part(Sweep &sweep) {
  if (!sweep.linearized || stopping_.norm != JumpNorm::error) return false;
  const auto stays_small = [&](PetscInt slice) {
    PetscReal excess = estimate_.at_ends[slice].excess + sweep.slices[slice].noise.excess;
    for (PetscInt n = slice + 1; n < sweep.end && excess <= 0.5; ++n) excess *= sweep.slices[n].growth();
    return excess <= 0.5;
  };
  PetscInt end = sweep.first + 1;
  while (end < sweep.end && stays_small(end)) ++end;
  if (end - sweep.first < fewest_kept || end == sweep.end || finds_open_seam(sweep, end - 1)) return false;
  sweep.end = end;
  estimate_ = estimate_error(sweep, stopping_, adaptive_);
  return true;
}

} // namespace pintcast
