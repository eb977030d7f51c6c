#include "parareal/probes.hpp"

#include "parareal/missed_modes.hpp"
#include "parareal/sweep_checks.hpp"

namespace pintcast {
namespace {

/// Over the modes that last: by how much their rates exceed that of one that hardly does, and their
/// frequencies.
LocalSpectrum::Complex lasting_rates(const Matrix &hessenberg, PetscReal shift, PetscReal window) {
  LocalSpectrum::Complex sum;
  for (const LocalSpectrum::Complex rate : LocalSpectrum::rates(hessenberg, shift)) {
    const PetscReal excess = std::max<PetscReal>(0, rate.real() + tuning::lasting_decay / window);
    sum += LocalSpectrum::Complex(excess, std::abs(rate.imag()) * std::min<PetscReal>(1, excess * window));
  }
  return sum;
}

Matrix stored_hessenberg(const Reals &numbers) {
  constexpr PetscInt steps = LocalSpectrum::fewest_steps;
  static_assert(probe_hessenberg + steps * steps <= ProbeHeader::numbers);
  Matrix hessenberg(steps, steps);
  std::copy_n(&numbers[probe_hessenberg], hessenberg.size(), hessenberg.data());
  return hessenberg;
}

} // namespace

void entering_error(const OwnSlices::Slice &slice, Vec result) {
  check(VecWAXPY(result, -1, slice.start, slice.left.end));
  if (slice.history_offset != nullptr) check(VecAXPY(result, 1, slice.history_offset));
}

void ProbeContext::local_limits(OwnSlices::Slice &slice, PetscScalar *rows) const {
  const FieldNorm &field_norm = *slice.field_norm;
  const Reals limits =
      test.follows_integrator() ? fine.step_tolerances(field_norm, slice.fine.end) : test.allowed(field_norm);
  for (PetscInt i = 0, end = local_size(slice.start); i < end; ++i) rows[i] = limits[field_norm.field_of(i)];
}

LocalSpectrum ProbeContext::spectrum(OwnSlices &own, PetscInt slice, PetscInt rung,
                                     const Matrix &vectors) const {
  // Both cases must weigh the rows alike.
  const Handle<Vec> weights = duplicate(own.scratch());
  copy_in(vectors.column(ProbeHeader::probes), weights);
  check(VecReciprocal(weights));
  copy_in(vectors.column(0), own.scratch());
  check(VecPointwiseDivide(own.scratch(), own.scratch(), weights));
  return {equation, own.slicing(), slice, rung, weights, own.scratch(), own[slice].fine.end};
}

bool Probes::is_promising(const OwnSlices &own, const Sweep &sweep) const {
  const PetscInt slices = own.slicing().slices();
  if (!flaw_.empty() || sweep.serial || sweep.first + 1 >= slices || end_of_sound_part(sweep, true) < slices)
    return false;
  // A jump is weighed as if it came last. Larger ones are beyond the range of a tangent, or cannot pass.
  const PetscReal largest_jump =
      context_.test.slack_on_the_way(true) * (context_.test.follows_integrator() ? tuning::unseen_slack : 1);
  for (PetscInt n = sweep.first; n < slices; ++n) {
    const SliceRecord &slice = sweep.slices[n];
    if (slice.outcome != Outcome::fine || !slice.tangent_costs[high_accuracy].resolved ||
        !(slice.jump.weighted + slice.history.weighted <= largest_jump))
      return false;
  }
  const PetscReal cost = LocalSpectrum::predicted_cost(context_.equation, slices);
  return std::all_of(estimators_.begin(), estimators_.end(),
                     [&](const Correction *estimator) { return cost < estimator->predicted_cost(sweep); });
}

bool Probes::load(OwnSlices &own, Sweep &sweep) {
  if (slices_) return true;
  slices_.emplace();
  const Meter none;
  try {
    own.comms().together([&] {
      for (PetscInt n = own.begin(sweep); n < own.end(sweep); ++n) {
        const Charged charged(none, sweep.slices[n].linearizing);
        (*slices_)[n] = file_->read(own.comms().space(), context_.ordering, n);
      }
    });
  } catch (const Error &error) {
    flaw_ = error.what();
    damaged_ = true;
  }
  return flaw_.empty();
}

Size Probes::estimate(OwnSlices &own, Sweep &sweep) {
  constexpr PetscInt probes = ProbeHeader::probes;
  const PetscInt rows = local_size(own.scratch());
  Matrix products(probes, 1);
  // By how much the tolerance is tighter than it was, and how large it was beside the state.
  std::array<PetscReal, 2> largest{};
  Reals limits(rows);
  for (PetscInt n = std::max(own.begin(sweep), sweep.first + 1); n < own.end(sweep); ++n) {
    const SliceProbes &stored = slices_->at(n);
    const Outcome outcome = own.call(sweep.slices[n], sweep.slices[n].linearizing, own.scratch(), [&] {
      entering_error(own[n], own.scratch());
      multiply_into({stored.vectors.data(), rows, probes, true}, {ReadArray(own.scratch()).data(), rows, 1},
                    products.data(), 1);
      context_.local_limits(own[n], limits.data());
    });
    if (outcome != Outcome::fine) largest[0] = std::numeric_limits<PetscReal>::infinity();
    for (PetscInt i = 0; i < rows; ++i)
      largest[0] = std::max(largest[0], stored.vectors(i, probes) / limits[i]);
    if (n + 1 == sweep.end || !context_.test.tests_end_alone())
      largest[1] = std::max(largest[1], stored.numbers[probe_tolerance]);
  }
  const SpaceTime &comms = own.comms();
  comms.reduce_all(MPI_SUM, products.data(), products.size());
  comms.reduce_all(MPI_MAX, largest.data(), largest.size());
  const PetscReal rms = products.norm() / std::sqrt(static_cast<PetscReal>(probes));
  // Sums may differ in their last bit from rank to rank.
  const PetscReal agreed =
      comms.largest(std::isfinite(rms) ? rms : std::numeric_limits<PetscReal>::infinity());
  return {agreed * largest[1], agreed * largest[0]};
}

/// The logarithm of what the present tangent may amplify beyond the old one.
PetscReal Probes::drift(OwnSlices &own, Sweep &sweep) {
  constexpr PetscInt most_rungs = 16;
  enum Sum { rates, fast_growth, unlikeness, sums };
  const Slicing &slicing = own.slicing();
  const PetscReal window = slicing.length();
  Matrix table(sums, most_rungs);
  for (PetscInt n = std::max(own.begin(sweep), sweep.first + 1); n < own.end(sweep); ++n) {
    const SliceProbes &stored = slices_->at(n);
    const auto rung =
        static_cast<PetscInt>(std::clamp<PetscReal>(stored.numbers[probe_rung], 0, most_rungs - 1));
    const Outcome outcome = own.call(sweep.slices[n], sweep.slices[n].linearizing, nullptr, [&] {
      const Matrix then = stored_hessenberg(stored.numbers);
      const LocalSpectrum now = context_.spectrum(own, n, rung, stored.vectors);
      // It stands for the slices around it that take other rungs.
      const PetscReal time =
          stored.numbers[probe_rungs] * (stored.numbers[probe_end] - stored.numbers[probe_start]);
      Matrix change = now.hessenberg();
      table(rates, rung) += time * std::abs(lasting_rates(change, now.shift(), window) -
                                            lasting_rates(then, now.shift(), window));
      table(fast_growth, rung) += time * now.possible_fast_growth();
      // They were made with the tangent, and are blind to what that loses.
      const MissedModes missed(now, context_.equation, slicing, n, high_accuracy);
      table(fast_growth, rung) += stored.numbers[probe_rungs] * missed.suspected_loss;
      change.add(-1, then);
      table(unlikeness, rung) += time / window * change.norm() / tuning::unlike_spectra;
    });
    if (outcome != Outcome::fine) table(rates, rung) = std::numeric_limits<PetscReal>::infinity();
  }
  reduce(own.comms().time(), MPI_SUM, table.data(), table.size());
  for (PetscInt rung = 0; rung < most_rungs && table(unlikeness, rung) > 0; ++rung)
    inform("drift on rung ", rung, ": ", table(rates, rung), " in lasting modes, ", table(fast_growth, rung),
           " in fast ones, ", table(unlikeness, rung), " in all");
  const bool finite = std::isfinite(table.norm());
  return own.comms().largest(finite ? *std::max_element(table.data(), table.data() + table.size())
                                    : std::numeric_limits<PetscReal>::infinity());
}

void Probes::try_to_accept(OwnSlices &own, Sweep &sweep) {
  if (!is_promising(own, sweep) || !load(own, sweep)) return;
  const Size found = estimate(own, sweep);
  const auto accepts = [&](PetscReal margin) {
    sweep.probed = Size{found.relative, margin * found.weighted};
    if (!context_.test.is_met(context_.test.estimate(sweep))) sweep.probed.reset();
    return sweep.probed.has_value();
  };
  inform("the probes find a weighted error of ", found.weighted);
  if (accepts(tuning::probe_margin)) {
    const PetscReal drifted = drift(own, sweep);
    inform("the tangent may amplify by exp(", drifted, ") more than that of the probes");
    if (drifted > tuning::most_missed_growth) flaw_ = "they are from a case whose errors grow otherwise";
    if (!accepts(tuning::probe_margin * std::exp(drifted)) || !flaw_.empty()) sweep.probed.reset();
  }
  // All records are as their owners have them, but for the time that this took.
  PathLength slowest;
  for (PetscInt n = own.begin(sweep); n < own.end(sweep); ++n) slowest.wait_for(sweep.slices[n].linearizing);
  Reals shared{slowest.steps, slowest.seconds, slowest.cost, own.fatal_error() ? 1.0 : 0.0};
  own.comms().reduce_all(MPI_MAX, shared.data(), shared.size());
  for (SliceRecord &slice : sweep.slices) slice.linearizing = {shared[0], shared[1], shared[2]};
  if (shared[3] > 0) sweep.share(own.comms(), own.slicing());
}

} // namespace pintcast
