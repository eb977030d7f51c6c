#include "parareal/controller.hpp"

#include "parareal/budget.hpp"
#include "parareal/sweep_checks.hpp"
#include "support/print.hpp"

namespace pintcast {
namespace {

/// Makes one decision. It tries out ends and accuracies on its own copy of the sweep.
class Controller {
public:
  Controller(const History &history, Sweep sweep, const ConvergenceTest &test)
      : history_(history), sweep_(std::move(sweep)), test_(test),
        bounded_(history.options.safeguard && !test.wants_exact()) {
    decision_.later_growth = history.later_growth;
  }

  Decision decide() {
    if (sweep_.any(Outcome::fatal)) return stop(Ending::fatal, "an error ends the solve");
    if (history_.can_reslice && !sweep_.linearized && is_imbalanced(sweep_, test_))
      return stop(Ending::imbalanced, "the slices are imbalanced");
    sweep_.end = end_of_sound_part(sweep_, history_.options.safeguard);
    if (std::optional<Decision> plain = plain_ending()) return *plain;
    if (sweep_.estimate_failed()) {
      drop(history_.estimator, "it failed");
    } else if (sweep_.linearized) {
      if (is_near_miss()) return estimate(history_.estimator, high_accuracy, "a near miss may be none");
    } else if (Correction *estimator = sweep_.probed ? nullptr : choose_estimator()) {
      const Budget budget(history_, sweep_);
      for (Correction *other : history_.corrections)
        if (other->role.estimates && budget.cost_per_estimate(*other) < budget.cost_per_estimate(*estimator))
          estimator = other;
      decision_.overlapped = budget.iterations_to_overlap(*estimator);
      return estimate(estimator, sweep_.accuracy,
                      text(decision_.overlapped, " iterations overlap; ", budget.figures()));
    }
    return test_convergence();
  }

  Decision review() {
    if (sweep_.any(Outcome::fatal)) return stop(Ending::fatal, "an error ends the solve");
    if (std::optional<Decision> plain = plain_ending()) return *plain;
    decision_.estimate = test_.estimate(sweep_);
    return conclude(Action::iterate, "overlapped by the next");
  }

private:
  Decision conclude(Action action, const std::string &reason) {
    decision_.action = action;
    decision_.reason = reason;
    decision_.end = sweep_.end;
    return decision_;
  }

  Decision stop(Ending ending, const std::string &reason) {
    decision_.ending = ending;
    return conclude(Action::stop, "stop: " + reason);
  }

  Decision stop_at_interface(PetscInt slice) {
    decision_.open_interface = slice;
    return stop(Ending::open_interface, text("slice ", slice, " disagrees with the one before"));
  }

  Decision estimate(Correction *estimator, Accuracy accuracy, const std::string &reason) {
    decision_.correction = estimator;
    decision_.accuracy = sweep_.accuracy = accuracy;
    return conclude(Action::estimate, text("estimate by '", estimator->name(), "' at ",
                                           accuracy == high_accuracy ? "high" : "low", " accuracy for ",
                                           estimator->predicted_cost(sweep_), ": ", reason));
  }

  Decision iterate() {
    decision_.correction = next_correction();
    if (const Correction *unused = cheapest(true); decision_.correction == nullptr && unused != nullptr &&
                                                   unused->role.corrects && !sweep_.fine_failed())
      decision_.notices.emplace_back(
          "iterating without the coarse propagator 'tangent': it would cost more than it is likely to save");
    return conclude(Action::iterate,
                    text("correct by '",
                         decision_.correction != nullptr ? decision_.correction->name() : "none",
                         "': ", Budget(history_, sweep_).figures()));
  }

  void drop(const Correction *correction, const std::string &cause) {
    // All that estimate rest on one tangent.
    for (const Correction *other : history_.corrections)
      if (other == correction || (other->role.estimates && correction->role.estimates))
        decision_.dropped.push_back(other);
    if (correction->role.corrects)
      decision_.notices.push_back(text("dropping the coarse propagator '", correction->name(), "': ", cause));
  }

  Correction *cheapest(bool estimates) const {
    std::vector<Correction *> left;
    for (Correction *correction : history_.corrections)
      if (correction->role.estimates == estimates &&
          std::count(decision_.dropped.begin(), decision_.dropped.end(), correction) == 0)
        left.push_back(correction);
    return cheapest_of(left, sweep_);
  }

  /// A propagator of pintcast's own choice serves only jumps that are too large for a linear correction.
  Correction *coarse_correction() const {
    Correction *coarse = cheapest(false);
    if (coarse == nullptr || coarse->role.required) return coarse;
    if (sweep_.linearized || sweep_.estimate_failed()) return nullptr;
    const bool needed =
        sweep_.fine_failed() || sweep_.usual_jump() > tuning::linear_range || cheapest(true) == nullptr;
    return needed && (!bounded_ || Budget(history_, sweep_).affords_correction(*coarse)) ? coarse : nullptr;
  }

  bool corrects_linearly() const { return sweep_.linearized && history_.estimator->role.corrects; }
  Correction *next_correction() const {
    return corrects_linearly() ? history_.estimator : coarse_correction();
  }
  PetscReal weighted_error() const { return test_.estimate(sweep_).weighted_error; }

  /// One that needs no estimate.
  std::optional<Decision> plain_ending() {
    const PetscInt last_exact = sweep_.serial ? sweep_.end - 1 : sweep_.first;
    for (PetscInt n = sweep_.first; n <= last_exact; ++n) {
      const Outcome outcome = sweep_.slices[n].outcome;
      if (outcome == Outcome::failed || outcome == Outcome::left_plan)
        return stop(outcome == Outcome::failed ? Ending::fine_failed : Ending::left_plan,
                    text("slice ", n, " failed from an exact start value"));
    }
    if (const auto slice = open_interface(sweep_, history_.last_exact, last_exact, test_))
      return stop_at_interface(*slice);
    if (last_exact + 1 < sweep_.end) return std::nullopt;
    return stop(sweep_.serial ? Ending::finished_serially : Ending::all_slices_exact, "all slices are exact");
  }

  /// Null if no estimate is worth its cost. Else it leaves the accuracy in the sweep.
  Correction *choose_estimator() {
    for (const Accuracy accuracy : {high_accuracy, low_accuracy}) {
      sweep_.accuracy = accuracy;
      Correction *estimator = cheapest(true);
      if (estimator != nullptr && (accuracy == low_accuracy || saves_a_sweep(*estimator)) &&
          is_worth_its_cost(*estimator))
        return estimator;
    }
    return nullptr;
  }

  /// High accuracy does where the next sweep would else not be the last. One sweep does not show that, so
  /// then it must be cheap.
  bool saves_a_sweep(const Correction &estimator) const {
    if (!estimator.role.corrects || sweep_.largest_jump() > tuning::linear_range) return false;
    if (history_.accuracy == high_accuracy) return true;
    if (history_.last_jump > 0)
      return history_.last_weighted_error * std::pow(sweep_.largest_jump() / history_.last_jump, 2) > 1;
    // An estimator that has not been tried may give way to any other.
    const Budget budget(history_, sweep_);
    return weighted_error() > tuning::far_from_tolerance &&
           std::all_of(history_.corrections.begin(), history_.corrections.end(),
                       [&](const Correction *other) {
                         return !other->role.estimates || budget.is_cheap_beside_sweep(*other);
                       });
  }

  bool is_worth_its_cost(const Correction &estimator) const {
    if (sweep_.fine_failed() || (!test_.tests_error() && weighted_error() <= 1)) return false;
    if (!estimator.role.corrects)
      return test_.tests_error() && !test_.wants_exact() && weighted_error() < tuning::worth_estimating;
    return coarse_correction() == nullptr &&
           (!bounded_ || history_.options.rehearsal || Budget(history_, sweep_).affords_estimate(estimator));
  }

  /// Where the equation amplifies much, so do the errors of a tangent of low accuracy.
  bool is_near_miss() const {
    const auto gains_steps = [](const SliceRecord &slice) {
      return slice.tangent_costs[high_accuracy].steps > slice.tangent_costs[low_accuracy].steps;
    };
    if (sweep_.accuracy == high_accuracy || !test_.tests_error() || !sweep_.any(gains_steps)) return false;
    const PetscReal weighted = weighted_error();
    const PetscReal amplified = tuning::strong_amplification * sweep_.jump_sum();
    return weighted > 1 && weighted <= tuning::near_miss &&
           sweep_.any([&](const SliceRecord &slice) { return slice.end_error.relative > amplified; });
  }

  Decision test_convergence() {
    if (bounded_ && corrects_linearly())
      for (const PetscInt end = end_of_linear_part(sweep_); sweep_.end > end; --sweep_.end)
        decision_.later_growth *= sweep_.slices[sweep_.end - 1].growth();
    Estimate &found = decision_.estimate = test_.estimate(sweep_);
    if (sweep_.end < count(sweep_.slices))
      found.weighted_error *= test_.margin_for_rest(decision_.later_growth);
    const PetscReal rate = corrects_linearly() && history_.last_weighted_error > 0
                               ? found.weighted_error / history_.last_weighted_error
                               : 0;
    if (!sweep_.fine_failed() && test_.is_met(found, rate)) {
      const auto slice = open_interface(sweep_, history_.last_exact, sweep_.end, test_);
      return slice ? stop_at_interface(*slice) : stop(Ending::within_tolerance, "the tolerance is met");
    }
    const bool failed =
        sweep_.fine_failed() || sweep_.any([](const SliceRecord &slice) { return slice.coarse_failed; });
    if (history_.options.safeguard) return safeguard(failed);
    if (failed) return stop(Ending::bad_start_value, "a start value is not sound");
    if (history_.first_jump >= 0 &&
        sweep_.largest_jump() > std::max<PetscReal>(1, tuning::diverged_growth * history_.first_jump))
      return stop(Ending::jumps_grew, text("the jumps have grown from ", history_.first_jump));
    return is_out_of_iterations() ? stop(Ending::too_many_iterations, "the iteration limit is reached")
                                  : iterate();
  }

  bool is_out_of_iterations() const {
    return history_.options.max_iterations >= 0 && sweep_.first >= history_.options.max_iterations;
  }

  void drop_what_does_harm(bool failed) {
    constexpr const char *failure = "it failed, or a solve from its states did";
    if (failed && sweep_.first == 0 && history_.initializer) {
      if (!history_.initializer->empty())
        decision_.notices.push_back(
            text("dropping the initializer '", *history_.initializer, "': ", failure));
      return;
    }
    const bool grew =
        history_.last_jump >= 0 &&
        sweep_.largest_jump() > std::max(tuning::harmful_growth * history_.last_jump, tuning::round_off_jump);
    const bool used = sweep_.any([](const SliceRecord &slice) {
      return !slice.direct && (slice.coarse_failed || slice.passing.steps > 0);
    });
    if (const Correction *coarse = cheapest(false);
        coarse != nullptr && (failed || grew) && (used || coarse->role.required))
      drop(coarse, failed ? failure : "the jumps grow");
  }

  Decision safeguard(bool failed) {
    drop_what_does_harm(failed);
    const Estimate &found = decision_.estimate;
    if (is_out_of_iterations()) return finish_serially("the iteration limit is reached");
    if (failed && coarse_correction() == nullptr)
      return finish_serially("nothing is left to give sound start values");
    if (bounded_ && sweep_.cost_of_steps() > history_.cost_left) return hand_over();
    if (failed || test_.wants_exact()) return iterate();
    if (found.weighted_noise > 1 && found.weighted_error < 2 * found.weighted_noise)
      return finish_serially(
          text("adaptive steps that start anew in each slice differ from the serial ones by about ",
               scientific(found.error, 0), ". Loosen -ts_parareal_rtol or tighten -ts_rtol"));
    if (Budget(history_, sweep_).iterating_can_win(next_correction(), found)) return iterate();
    const PetscInt end =
        sweep_.linearized && test_.tests_error() ? end_of_converged_part(sweep_, found) : sweep_.end;
    if (end == sweep_.end || open_interface(sweep_, history_.last_exact, end - 1, test_))
      return finish_serially("iterating can no longer be faster");
    sweep_.end = end;
    decision_.estimate = test_.estimate(sweep_);
    return stop(Ending::within_tolerance,
                "the leading slices meet the tolerance, and the others cannot gain");
  }

  /// Monitors and hooks must not wait any longer, so they get the slices that are done.
  Decision hand_over() {
    const PetscInt end = sweep_.linearized && test_.tests_error() && !sweep_.fine_failed()
                             ? end_of_converged_part(sweep_, decision_.estimate)
                             : sweep_.end;
    const bool converged = end < sweep_.end && !open_interface(sweep_, history_.last_exact, end - 1, test_);
    sweep_.end = converged ? end : sweep_.first + 1;
    decision_.estimate = converged ? test_.estimate(sweep_) : Estimate();
    return stop(converged ? Ending::within_tolerance : Ending::all_slices_exact, "the window's time is up");
  }

  Decision finish_serially(const std::string &cause) {
    PetscReal rest = 0;
    for (PetscInt n = sweep_.first + 1; n < sweep_.end; ++n)
      rest += sweep_.slices[sweep_.slices[n].outcome == Outcome::fine ? n : sweep_.first].fine.work.cost;
    if (bounded_ && rest > history_.cost_left) {
      decision_.notices.push_back(
          text("taking serial steps for a while after iteration ", sweep_.first, ": ", cause));
      return hand_over();
    }
    decision_.notices.push_back(text("finishing serially after iteration ", sweep_.first, ": ", cause));
    return conclude(Action::finish_serially,
                    text("finish serially: ", cause, "; ", Budget(history_, sweep_).figures()));
  }

  const History &history_;
  Sweep sweep_;
  const ConvergenceTest &test_;
  /// Whether costs limit the iteration.
  bool bounded_;
  Decision decision_;
};

} // namespace

Decision decide(const History &history, const Sweep &sweep, const ConvergenceTest &test) {
  return Controller(history, sweep, test).decide();
}

Decision review_overlapped(const History &history, const Sweep &sweep, const ConvergenceTest &test) {
  return Controller(history, sweep, test).review();
}

} // namespace pintcast
