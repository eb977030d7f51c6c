#include "parareal/audited_correction.hpp"

#include "parareal/jumps.hpp"

namespace pintcast {
namespace {

/// The kind in the labels of messages. Predictions have those from 0 up.
constexpr PetscInt through_block = -1;

} // namespace

AuditedCorrection::Attempt::Attempt(OwnSlices &its_slices, Sweep &its_sweep)
    : own(its_slices), sweep(its_sweep), post(own.comms()), lanes{correction_lane} {
  if (own.slicing().adaptive()) lanes.insert(lanes.begin(), discretization_lane);
  for (PetscInt n = own.begin(sweep); own.begin(sweep) < own.end(sweep) && n <= own.end(sweep); ++n) {
    if (n < own.end(sweep) && !own[n].fine_is_sound) broken = true;
    for (const Lane lane : lanes) {
      Handle<Vec> &vector = carried(n, lane);
      // The exact slice keeps the discretization error that earlier sweeps have found for it.
      if (vector != nullptr && lane == discretization_lane) continue;
      make_zero(vector, own.scratch());
    }
  }
}

Handle<Vec> &AuditedCorrection::Attempt::carried(PetscInt slice, Lane lane) {
  return lane == correction_lane ? own[slice].correction : own[slice].discretization_error;
}

void AuditedCorrection::Attempt::work(PetscInt slice, const std::function<void()> &body) {
  broken = broken || own.call(sweep.slices[slice], clock(slice), nullptr, body) != Outcome::fine;
}

void AuditedCorrection::Attempt::send(PetscInt from, PetscInt to, const Post::Label &label, Vec vector) {
  const PathLength &now = clock(from);
  Reals message;
  message.reserve(local_size(vector) + 3 + label.size());
  message.resize(local_size(vector));
  copy_out(vector, message.data());
  message.insert(message.end(), {now.steps, now.seconds, now.cost});
  post.send(own.slicing().owner(to), label, std::move(message));
}

void AuditedCorrection::Attempt::receive(PetscInt from, PetscInt to, const Post::Label &label, Vec vector) {
  const Reals message = post.receive(own.slicing().owner(from), label);
  copy_in(message.data(), vector);
  const PetscReal *sent = message.data() + local_size(vector);
  clock(to).wait_for({sent[0], sent[1], sent[2]});
}

CostEstimate AuditedCorrection::slowest_link(const Sweep &sweep) {
  CostEstimate slowest;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) {
    slowest.preparing = std::max(slowest.preparing, sweep.tangent_cost(n).preparing);
    slowest.applying = std::max(slowest.applying, sweep.tangent_cost(n).applying);
    slowest.refining = std::max(slowest.refining, sweep.tangent_cost(n).refining);
  }
  return slowest;
}

bool AuditedCorrection::serves(const Sweep &sweep) const {
  const auto is_large = [](const SliceRecord &slice) {
    return slice.jump.weighted > tuning::hardly_last_jump;
  };
  return !retired_ && applies(sweep) && (!is_blind_ || sweep.any(is_large));
}

PetscReal AuditedCorrection::predicted_cost(const Sweep &sweep) const {
  if (!serves(sweep)) return fallback(sweep).predicted_cost(sweep);
  const CostEstimate link = slowest_link(sweep);
  return link.preparing + link.refining + cost_of_prediction(sweep) +
         static_cast<PetscReal>(span(sweep)) * link.applying;
}

PetscReal AuditedCorrection::handicap(const Sweep &sweep) const {
  if (!serves(sweep)) return std::numeric_limits<PetscReal>::infinity();
  if (preferred_) return -std::numeric_limits<PetscReal>::infinity();
  PetscReal one_sweep = 0;
  for (PetscInt n = sweep.first; n < sweep.end; ++n)
    one_sweep = std::max(one_sweep, sweep.slices[n].fine.work.cost);
  return tuning::risk_of_another_sweep * one_sweep;
}

void AuditedCorrection::add_source(Attempt &attempt, PetscInt slice, Lane lane, Vec vector) {
  OwnSlices &own = attempt.own;
  if (lane == discretization_lane)
    add_discretization_error(own[slice], attempt.sweep.slices[slice], vector);
  else
    check(VecAXPBYPCZ(vector, 1, -1, 1, own[slice].fine.end, own[slice + 1].start));
}

void AuditedCorrection::link(Attempt &attempt, PetscInt slice, Vec vector) {
  tangent_.prepare(slice, attempt.sweep.accuracy, true);
  tangent_.apply(slice, vector);
}

void AuditedCorrection::estimate(OwnSlices &own, Sweep &sweep) {
  stand_in_ = nullptr;
  if (!serves(sweep)) return fall_back(own, sweep);
  Verdict verdict = Verdict::poor;
  {
    Attempt attempt(own, sweep);
    for (PetscInt n = own.begin(sweep); n < own.end(sweep); ++n)
      if (n > sweep.first || (own.slicing().adaptive() && n > 0))
        attempt.work(n, [&] { tangent_.prepare(n, sweep.accuracy, false); });
    predict(attempt);
    carry_through_blocks(attempt);
    verdict = audit(attempt);
  }
  if (verdict == Verdict::sound) {
    for (PetscInt n = own.begin(sweep); n < own.end(sweep); ++n) refine(own, n, sweep);
    return adopt_refined(own, sweep);
  }
  retired_ = verdict == Verdict::poor;
  inform("'", name(), "' gives way to '", fallback(sweep).name(), "', since ",
         retired_ ? "its defects are large" : "it may have missed a growing mode");
  for (SliceRecord &record : sweep.slices) record.defect = {};
  fall_back(own, sweep);
}

Correction &AuditedCorrection::fallback(const Sweep &sweep) const { return *cheapest_of(fallbacks_, sweep); }

void AuditedCorrection::fall_back(OwnSlices &own, Sweep &sweep) {
  stand_in_ = &fallback(sweep);
  stand_in_->estimate(own, sweep);
}

void AuditedCorrection::carry_through_blocks(Attempt &attempt) {
  OwnSlices &own = attempt.own;
  Sweep &sweep = attempt.sweep;
  const PetscInt slices = span(sweep);
  const auto begins_block = [&](PetscInt n) { return (n - sweep.first) % slices == 0; };
  const auto label = [](PetscInt n, Lane lane) { return Post::Label{through_block, 0, n, lane}; };
  for (PetscInt n = own.begin(sweep); n < own.end(sweep); ++n) {
    SliceRecord &record = sweep.slices[n];
    Reals limits;
    for (const Lane lane : attempt.lanes) {
      if (!begins_block(n))
        attempt.receive(n - 1, n, label(n, lane), attempt.carried(n, lane));
      else if (n > sweep.first)
        check(VecCopy(attempt.predicted.at({n, lane}), attempt.carried(n, lane)));
      attempt.work(n, [&] {
        if (n > (lane == correction_lane ? sweep.first : 0)) tangent_.prepare(n, sweep.accuracy, true);
        if (lane == discretization_lane) {
          limits = carry_discretization_error(own, n, sweep, record);
          return;
        }
        check(VecZeroEntries(own[n + 1].correction));
        carry_correction(own, n, sweep, limits.empty() ? test_.allowed(*own[n].field_norm) : limits, record);
      });
      if (n + 1 < sweep.end) attempt.send(n, n + 1, label(n + 1, lane), attempt.carried(n + 1, lane));
    }
  }
  // What has come through a block is better than the prediction, and the slice before has it too.
  for (PetscInt n = std::max(own.begin(sweep), sweep.first + 1); n < own.end(sweep); ++n) {
    if (!begins_block(n)) continue;
    for (const Lane lane : attempt.lanes) attempt.receive(n - 1, n, label(n, lane), attempt.carried(n, lane));
    attempt.work(n, [&] { measure_defect(attempt, n); });
  }
}

void AuditedCorrection::measure_defect(Attempt &attempt, PetscInt slice) {
  const OwnSlices::Slice &state = attempt.own[slice];
  Vec defect = attempt.predicted.at({slice, correction_lane});
  check(VecAXPY(defect, -1, state.correction));
  attempt.sweep.slices[slice].defect = measured(defect, *state.field_norm, state.limits);
}

/// Afterwards all clocks agree.
AuditedCorrection::Verdict AuditedCorrection::audit(Attempt &attempt) {
  OwnSlices &own = attempt.own;
  Sweep &sweep = attempt.sweep;
  enum Sum { defects, jumps, missed_growth };
  enum Largest { error, last_error, steps, seconds, cost };
  std::array<PetscReal, 3> sums{0, 0, attempt.missed_growth};
  std::array<PetscReal, 5> largest{};
  PathLength latest;
  for (PetscInt n = own.begin(sweep); n < own.end(sweep); ++n) {
    const SliceRecord &record = sweep.slices[n];
    sums[defects] += record.defect.relative;
    sums[jumps] += record.jump.relative + record.history.relative;
    largest[error] = std::max(largest[error], record.end_error.relative);
    if (n + 1 == sweep.end) largest[last_error] = record.end_error.weighted;
    latest.wait_for(attempt.clock(n));
  }
  if (attempt.broken) sums[defects] = std::numeric_limits<PetscReal>::infinity();
  largest = {largest[error], largest[last_error], latest.steps, latest.seconds, latest.cost};
  reduce(own.comms().time(), MPI_SUM, sums.data(), sums.size());
  reduce(own.comms().time(), MPI_MAX, largest.data(), largest.size());
  for (SliceRecord &record : sweep.slices)
    record.linearizing = {largest[steps], largest[seconds], largest[cost]};

  inform("'", name(), "' leaves defects of ", sums[defects], " from jumps of ", sums[jumps],
         " and errors up to ", largest[error], ", and may have missed growth by exp(", sums[missed_growth],
         ")");
  is_blind_ = own.comms().largest(sums[missed_growth]) > tuning::most_missed_growth;
  Verdict verdict = Verdict::sound;
  if (!std::isfinite(sums[defects]) ||
      sums[defects] > tuning::most_defects * std::max(sums[jumps], largest[error]))
    verdict = Verdict::poor;
  else if (is_blind_ && largest[last_error] <= tuning::may_be_accepted)
    verdict = Verdict::doubtful;
  // Sums may differ in their last bit from rank to rank.
  return static_cast<Verdict>(own.comms().largest(static_cast<PetscReal>(verdict)));
}

void AuditedCorrection::update(const Sweep &sweep, const Estimate &estimate) {
  if (stand_in_ != nullptr) return stand_in_->update(sweep, estimate);
  TangentChain::update(sweep, estimate);
  PetscReal carried = 0;
  PetscReal largest_defect = 0;
  PetscReal largest_error = 0;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) {
    const SliceRecord &slice = sweep.slices[n];
    carried = (carried + slice.defect.relative) * slice.growth();
    largest_defect = std::max(largest_defect, carried);
    largest_error = std::max(largest_error, slice.start_error.relative);
  }
  retired_ = largest_defect > tuning::most_defects * largest_error;
}

} // namespace pintcast
