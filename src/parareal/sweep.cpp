#include "parareal/sweep.hpp"

namespace pintcast {
namespace {

template <class Visit>
void visit_fields(SliceRecord &record, Visit visit) {
  FineRecord &fine = record.fine;
  visit(record.outcome);
  for (bool *flag : {&record.coarse_failed, &record.seam_is_open, &record.tangent_failed, &record.direct,
                     &fine.halted, &fine.restarted})
    visit(*flag);
  for (Tangent::Outlook &outlook : record.outlooks) {
    visit(outlook.resolved);
    for (PetscReal *value : {&outlook.steps, &outlook.preparing, &outlook.applying}) visit(*value);
  }
  for (PetscReal *value :
       {&record.plain_jump, &record.gain, &fine.work.steps, &fine.work.nonlinear_iterations,
        &fine.work.linear_iterations, &fine.work.rejected_steps, &fine.work.effort, &fine.steps_to_handover,
        &fine.end_time, &fine.steps_left, &fine.print_at_start, &fine.print_at_next, &fine.print_at_end,
        &fine.signs_at_start, &fine.signs_at_end})
    visit(*value);
  for (Size *size : {&record.jump, &record.history, &record.lasting, &record.start_error, &record.end_error,
                     &record.noise, &record.step_noise})
    for (PetscReal *value : {&size->relative, &size->excess}) visit(*value);
  for (Cost *cost : {&record.before, &record.passing, &record.after, &record.linearizing,
                     &record.chaining_own_error, &record.chaining})
    for (PetscReal *value : {&cost->steps, &cost->seconds, &cost->effort}) visit(*value);
}

double longest_chain(const Sweep &sweep, double Cost::*unit) {
  double arrival = 0;
  double swept = 0;
  double own_error = 0;
  double linearized = 0;
  for (const SliceRecord &slice : sweep.slices) {
    const double ready = slice.before.*unit;
    const double passed = (slice.direct ? ready : std::max(ready, arrival)) + slice.passing.*unit;
    const double finished = std::max(passed, arrival) + slice.after.*unit;
    arrival = sweep.serial ? finished : passed;
    swept = std::max(swept, finished);
    own_error = std::max(own_error, slice.linearizing.*unit) + slice.chaining_own_error.*unit;
    linearized = std::max(linearized, own_error) + slice.chaining.*unit;
  }
  return swept + linearized;
}

} // namespace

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
  Reals table;
  for (PetscInt n = 0; n < count(slices); ++n)
    visit_fields(slices[n], [&, own = slicing.owner(n) == comms.group()](auto value) {
      table.push_back(own ? static_cast<PetscReal>(value) : std::numeric_limits<PetscReal>::lowest());
    });
  reduce(comms.space(), MPI_MAX, table.data(), table.size());
  reduce(comms.time(), MPI_MAX, table.data(), table.size());
  auto next = table.begin();
  for (SliceRecord &slice : slices)
    visit_fields(slice, [&](auto &value) { value = static_cast<std::decay_t<decltype(value)>>(*next++); });
}

Cost Sweep::critical_path() const {
  return {longest_chain(*this, &Cost::steps), longest_chain(*this, &Cost::seconds),
          longest_chain(*this, &Cost::effort)};
}

} // namespace pintcast
