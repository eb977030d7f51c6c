#include "parareal/sweep.hpp"

namespace pintcast {
namespace {

template <class Visit>
void visit_fields(SliceRecord &record, Visit visit) {
  FineRecord &fine = record.fine;
  visit(record.outcome);
  for (bool *flag : {&record.coarse_failed, &record.interface_is_open, &record.tangent_failed, &record.direct,
                     &fine.halted, &fine.restarted, &record.missed.complete})
    visit(*flag);
  for (CostEstimate &tangent_cost : record.tangent_costs) {
    visit(tangent_cost.resolved);
    visit(tangent_cost.constant);
    for (PetscReal *value :
         {&tangent_cost.steps, &tangent_cost.preparing, &tangent_cost.applying, &tangent_cost.refining})
      visit(*value);
  }
  for (PetscReal *value : {&record.plain_jump,
                           &record.gain,
                           &record.shrinkage,
                           &record.missed.share,
                           &record.missed.growth,
                           &record.missed.suspected_growth,
                           &record.missed.loss,
                           &fine.work.steps,
                           &fine.work.nonlinear_iterations,
                           &fine.work.linear_iterations,
                           &fine.work.rejected_steps,
                           &fine.work.cost,
                           &fine.steps_to_handover,
                           &fine.end_time,
                           &fine.steps_left,
                           &fine.fingerprint_at_start,
                           &fine.fingerprint_at_next,
                           &fine.fingerprint_at_end,
                           &fine.signs_at_start,
                           &fine.signs_at_end,
                           &fine.indicator_gain})
    visit(*value);
  for (Size *size : {&record.jump, &record.slack, &record.history, &record.lasting, &record.start_error,
                     &record.end_error, &record.defect, &record.noise, &record.step_noise})
    for (PetscReal *value : {&size->relative, &size->weighted}) visit(*value);
  for (PathLength *cost :
       {&record.before, &record.passing, &record.after, &record.linearizing,
        &record.chaining_discretization_error, &record.chaining, &record.checking, &record.refining})
    for (PetscReal *value : {&cost->steps, &cost->seconds, &cost->cost}) visit(*value);
}

double longest_chain(const Sweep &sweep, double PathLength::*unit, bool with_estimate) {
  double arrival = 0;
  double swept = 0;
  double discretization_error = 0;
  double linearized = 0;
  double checked = 0;
  double refined = 0;
  for (const SliceRecord &slice : sweep.slices) {
    const double ready = slice.before.*unit;
    const double passed = (slice.direct ? ready : std::max(ready, arrival)) + slice.passing.*unit;
    const double finished = std::max(passed, arrival) + slice.after.*unit;
    arrival = sweep.serial ? finished : passed;
    swept = std::max(swept, finished);
    discretization_error =
        std::max(discretization_error, slice.linearizing.*unit) + slice.chaining_discretization_error.*unit;
    linearized = std::max(linearized, discretization_error) + slice.chaining.*unit;
    refined = std::max(refined, linearized + slice.refining.*unit);
    checked = std::max(checked, slice.checking.*unit);
  }
  return with_estimate ? swept + refined + checked - sweep.overlap.*unit : swept;
}

double saved_by_overlap(const std::vector<Sweep> &sweeps, double PathLength::*unit) {
  // From the end of the first fine steps.
  Reals ready(sweeps.front().slices.size());
  double in_turn = 0;
  for (const Sweep &sweep : sweeps) {
    const bool first = &sweep == &sweeps.front();
    double chain = 0;
    double chain_alone = 0;
    double slowest = 0;
    double refined = 0;
    for (PetscInt n = sweep.first; n < sweep.end; ++n) {
      const SliceRecord &slice = sweep.slices[n];
      const double fine = first ? 0 : slice.after.*unit;
      ready[n] = chain = std::max(chain, ready[n] + fine + slice.linearizing.*unit) + slice.chaining.*unit;
      chain_alone = std::max(chain_alone, slice.linearizing.*unit) + slice.chaining.*unit;
      slowest = std::max(slowest, fine);
      ready[n] += slice.refining.*unit;
      refined = std::max(refined, chain_alone + slice.refining.*unit);
    }
    in_turn += slowest + refined;
  }
  return in_turn - *std::max_element(ready.begin(), ready.end());
}

} // namespace

PathLength overlap_of(const std::vector<Sweep> &sweeps) {
  return {saved_by_overlap(sweeps, &PathLength::steps), saved_by_overlap(sweeps, &PathLength::seconds),
          saved_by_overlap(sweeps, &PathLength::cost)};
}

PetscReal Sweep::largest_jump() const {
  PetscReal largest = 0;
  for (PetscInt n = first; n + 1 < end; ++n) largest = std::max(largest, slices[n].plain_jump);
  return largest;
}

PetscReal Sweep::usual_jump() const {
  Reals jumps{0};
  for (PetscInt n = first; n + 1 < end; ++n) jumps.push_back(slices[n].plain_jump);
  std::sort(jumps.begin(), jumps.end(), std::greater<>());
  return std::isfinite(jumps[0]) ? jumps[jumps.size() / 8] : jumps[0];
}

PetscReal Sweep::jump_sum() const {
  PetscReal sum = 0;
  for (PetscInt n = first; n + 1 < end; ++n) sum += slices[n].plain_jump;
  return sum;
}

bool Sweep::any(const std::function<bool(const SliceRecord &)> &holds) const {
  return std::any_of(slices.begin(), slices.begin() + end, holds);
}

bool Sweep::any(Outcome outcome) const {
  return any([&](const SliceRecord &slice) { return slice.outcome == outcome; });
}

void Sweep::share(const SpaceTime &comms, const Slicing &slicing) {
  Reals own;
  int fields = 0;
  visit_fields(slices[0], [&](auto) { ++fields; });
  for (PetscInt n = slicing.first_of(comms.group()); n < slicing.first_of(comms.group() + 1); ++n)
    visit_fields(slices[n], [&](auto value) { own.push_back(static_cast<PetscReal>(value)); });
  reduce(comms.space(), MPI_MAX, own.data(), own.size());
  std::vector<int> starts(comms.groups() + 1);
  for (int group = 0; group <= comms.groups(); ++group)
    starts[group] = message_length(static_cast<std::size_t>(fields) * slicing.first_of(group));
  const Reals table = gathered(comms.time(), own, starts);
  auto next = table.begin();
  for (SliceRecord &slice : slices)
    visit_fields(slice, [&](auto &value) { value = static_cast<std::decay_t<decltype(value)>>(*next++); });
}

PathLength Sweep::critical_path() const {
  return {longest_chain(*this, &PathLength::steps, true), longest_chain(*this, &PathLength::seconds, true),
          longest_chain(*this, &PathLength::cost, true)};
}

PetscReal Sweep::cost_of_steps() const { return longest_chain(*this, &PathLength::cost, false); }

} // namespace pintcast
