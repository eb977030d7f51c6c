#include "parareal/iteration.hpp"

#include "support/clock.hpp"

#include <cmath>
#include <limits>

namespace pintcast {
namespace {

constexpr PetscReal infinity = std::numeric_limits<PetscReal>::infinity();

/// A start value that could not be made travels as NaN, and no slice runs from it.
bool is_finite(Vec state) { return std::isfinite(norm(state)); }

} // namespace

const SliceRecord &IterationResult::last_of(PetscInt slice) const {
  const auto ran_it = [&](const Sweep &sweep) { return sweep.first <= slice; };
  return std::find_if(sweeps.rbegin(), sweeps.rend(), ran_it)->slices[slice];
}

Iteration::Iteration(const SpaceTime &comms, Relay &relay, const Slicing &slicing,
                     const Components &components, const Stopping &stopping, const Work &work)
    : comms_(comms), relay_(relay), slicing_(slicing), components_(components), stopping_(stopping),
      work_(work), judge_(stopping, components), first_(slicing.first_of(comms.group())),
      last_(slicing.first_of(comms.group() + 1)), slices_(last_ - first_) {}

IterationResult Iteration::run(Vec initial, IterationListener &listener) {
  outgoing_ = duplicate(initial);
  scratch_ = duplicate(initial);
  for (Slice &slice : slices_) slice = {copy_of(initial), duplicate(initial), {}};

  IterationResult result;
  if (components_.initializer != nullptr) result.preparation = components_.initializer->prepare(initial);

  const auto judge = [&](Sweep &sweep) {
    sweep.from_table(relay_.table());
    relay_.drop_table();
    judge_.observe(sweep);
    listener.sweep_done(sweep);
    for (const std::string &notice : judge_.take_notices()) listener.notice(notice);
  };
  bool ahead = false;
  for (PetscInt k = 0; judge_.verdict() == Verdict::iterate || judge_.verdict() == Verdict::finish_serially;
       ++k) {
    Sweep &sweep = result.sweeps.emplace_back(Sweep{k, judge_.verdict() == Verdict::finish_serially, ahead,
                                                    std::vector<SliceRecord>(slicing_.slices())});
    if (sweep.serial) {
      finish_serially(sweep);
    } else {
      k == 0 ? initialize(sweep) : correct(sweep);
      run_fine_sweep(sweep);
    }
    relay_.post_table(sweep.to_table());
    if (ahead) judge(result.sweeps[k - 1]);
    ahead = goes_on_ahead(sweep);
    if (!ahead) judge(sweep);
  }

  result.verdict = judge_.verdict();
  result.nonlinear_iterations = work_.nonlinear_iterations;
  if (result.verdict == Verdict::fatal) comms_.throw_if_any(fatal_error_);
  if (result.verdict == Verdict::fine_failed || result.verdict == Verdict::left_plan)
    result.error = share_error(comms_.time(), share_error(comms_.space(), fine_error_));
  return result;
}

void Iteration::initialize(Sweep &sweep) {
  const auto is_direct = [&](PetscInt boundary) {
    return components_.initializer != nullptr && components_.initializer->covers(boundary);
  };
  bool has_start = first_ == 0 || slices_.empty();
  for (PetscInt n = first_; n < std::min(last_, slicing_.slices() - 1); ++n) {
    SliceRecord &record = sweep.slices[n];
    Propagator *propagator = components_.first_propagator;
    if (propagator == nullptr || !propagator->covers(n)) propagator = components_.coarse;
    record.direct = is_direct(n + 1);
    if (!record.direct && !std::exchange(has_start, true)) receive_start();
    Vec next = next_start(n);
    const Outcome outcome = call(record, record.passing, next, [&] {
      if (record.direct)
        components_.initializer->state_at(n + 1, next);
      else if (propagator != nullptr && propagator->covers(n) && is_finite(own(n).start))
        propagator->advance(n, own(n).start, next);
      else
        check(VecCopy(own(n).start, next));
    });
    record.coarse_failed = outcome != Outcome::fine;
    if (record.coarse_failed) spoil(next);
    if (!record.direct && propagator != nullptr && propagator == components_.coarse &&
        propagator->covers(n)) {
      own(n).coarse = copy_of(next);
      own(n).coarse_state = record.coarse_failed ? Slice::Coarse::failed : Slice::Coarse::sound;
    }
  }
  send_on(sweep);
  if (!has_start) receive_start();
}

void Iteration::correct(Sweep &sweep) {
  const PetscInt k = sweep.first;
  if (last_ < k || slices_.empty()) return;
  const PetscInt begin = std::max(first_, k);
  const PetscInt end = std::min(last_, slicing_.slices() - 1);
  for (PetscInt n = begin; n < end; ++n)
    if (own(n).fine_is_sound && own(n).coarse_state == Slice::Coarse::unknown)
      update_coarse(n, sweep.slices[n], sweep.slices[n].before);
  if (first_ < k)
    check(VecCopy(own(k - 1).fine, next_start(k - 1)));
  else
    receive_start();
  for (PetscInt n = begin; n < end; ++n) correct_slice(n, sweep.slices[n]);
  send_on(sweep);
}

/// next = fine + coarse(new start) - coarse(old start), or whichever of these can be had.
void Iteration::correct_slice(PetscInt slice, SliceRecord &record) {
  Slice &state = own(slice);
  Vec next = next_start(slice);
  const bool has_old = state.fine_is_sound && state.coarse_state == Slice::Coarse::sound;
  if (has_old) check(VecWAXPY(next, -1, state.coarse, state.fine));
  update_coarse(slice, record, record.passing);
  const bool has_new = state.coarse_state == Slice::Coarse::sound;
  if (has_old && has_new)
    check(VecAXPY(next, 1, state.coarse));
  else if (state.fine_is_sound || has_new)
    check(VecCopy(state.fine_is_sound ? state.fine : state.coarse, next));
  else
    spoil(next);
}

void Iteration::update_coarse(PetscInt slice, SliceRecord &record, Cost &cost) {
  Slice &state = own(slice);
  state.coarse_state = Slice::Coarse::failed;
  if (!judge_.use_coarse() || !components_.coarse->covers(slice) || !is_finite(state.start)) return;
  if (state.coarse == nullptr) state.coarse = duplicate(state.start);
  const auto advance = [&] { components_.coarse->advance(slice, state.start, state.coarse); };
  if (call(record, cost, state.coarse, advance) == Outcome::fine)
    state.coarse_state = Slice::Coarse::sound;
  else
    record.coarse_failed = true;
}

void Iteration::run_fine_sweep(Sweep &sweep) {
  for (PetscInt n = std::max(first_, sweep.first); n < last_; ++n) {
    run_fine(n, sweep.slices[n]);
    if (n == sweep.first && !own(n).fine_is_sound) fine_error_ = latest_error_;
    if (n + 1 < slicing_.slices()) measure_jump(n, sweep.slices[n]);
  }
}

void Iteration::run_fine(PetscInt slice, SliceRecord &record) {
  Slice &state = own(slice);
  const Outcome outcome = call(record, record.after, state.fine, [&] {
    if (!is_finite(state.start))
      throw PropagationFailure(PropagationFailure::Kind::failed, PETSC_ERR_FP, "The state is not finite");
    components_.fine->advance(slice, state.start, state.fine);
    record.fine = components_.fine->work_of_last_slice();
  });
  record.outcome = std::max(record.outcome, outcome);
  state.fine_is_sound = outcome == Outcome::fine;
}

void Iteration::measure_jump(PetscInt slice, SliceRecord &record) {
  const CpuTimer timer(record.after.seconds);
  record.jump = record.excess = infinity;
  if (!own(slice).fine_is_sound) return;
  check(VecWAXPY(scratch_, -1, own(slice).fine, next_start(slice)));
  const PetscReal distance = norm(scratch_);
  if (!std::isfinite(distance)) return;
  const PetscReal size = norm(own(slice).fine);
  const PetscReal allowed = stopping_.atol + stopping_.rtol * size;
  record.jump = distance == 0 ? 0 : distance / (size > 0 ? size : distance);
  if (distance == 0 || allowed > 0) record.excess = distance == 0 ? 0 : distance / allowed;
}

void Iteration::finish_serially(Sweep &sweep) {
  const PetscInt k = sweep.first;
  if (last_ < k || slices_.empty()) return;
  if (first_ >= k) receive_start();
  for (PetscInt n = std::max(first_, k - 1); n < last_; ++n) {
    if (n >= k) run_fine(n, sweep.slices[n]);
    if (own(n).fine_is_sound) {
      check(VecCopy(own(n).fine, next_start(n)));
    } else {
      if (!fine_error_) fine_error_ = latest_error_;
      spoil(next_start(n));
    }
  }
  send_on(sweep);
}

/// The verdict on a sweep needs all its slices. But if the first one alone rules out convergence, its
/// group starts the next sweep, and the others follow when their start values reach them.
bool Iteration::goes_on_ahead(const Sweep &sweep) {
  const PetscInt k = sweep.first;
  if (first_ <= k && k < last_) return judge_.certainly_goes_on(sweep);
  const bool downstream = first_ > k && !slices_.empty();
  while (downstream && !relay_.table_arrived())
    if (relay_.state_sent_ahead()) return true;
  Sweep complete = sweep;
  complete.from_table(relay_.table());
  return judge_.certainly_goes_on(complete);
}

void Iteration::receive_start() { relay_.receive(own(first_).start); }

void Iteration::send_on(const Sweep &sweep) {
  if (last_ < slicing_.slices())
    relay_.send(outgoing_, sweep.ahead ? Relay::Timing::ahead : Relay::Timing::in_turn);
}

Outcome Iteration::call(SliceRecord &record, Cost &cost, Vec result, const std::function<void()> &body) {
  const CpuTimer timer(cost.seconds);
  const Work before = work_;
  Outcome outcome = Outcome::fatal;
  if (!fatal_error_) {
    latest_error_ = comms_.attempt_in_group([&] {
      try {
        body();
        if (!is_finite(result))
          throw PropagationFailure(PropagationFailure::Kind::failed, PETSC_ERR_FP, "The state is not finite");
        outcome = Outcome::fine;
      } catch (const PropagationFailure &failure) {
        outcome = failure.kind() == PropagationFailure::Kind::failed ? Outcome::failed : Outcome::left_plan;
        throw;
      }
    });
    if (latest_error_)
      check(PetscInfo(nullptr, "Parareal: a propagation failed: %s\n", latest_error_->what()));
    if (outcome == Outcome::fatal) fatal_error_ = latest_error_;
  }
  cost.steps += work_.steps - before.steps;

  if (outcome == Outcome::fatal) record.outcome = outcome;
  return outcome;
}

} // namespace pintcast
