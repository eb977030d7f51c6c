#include "parareal/sweep.hpp"

#include <algorithm>
#include <utility>

namespace pintcast {
namespace {

template <class Record, class Visit>
void visit_fields(Record &record, Visit visit) {
  visit(record.outcome);
  visit(record.coarse_failed);
  visit(record.direct);
  for (auto *value :
       {&record.jump, &record.excess, &record.before.steps, &record.before.seconds, &record.passing.steps,
        &record.passing.seconds, &record.after.steps, &record.after.seconds, &record.fine.steps,
        &record.fine.nonlinear_iterations, &record.fine.linear_iterations, &record.fine.rejected_steps})
    visit(*value);
}

double longest_chain(double start, const std::vector<Sweep> &sweeps, double Cost::*unit) {
  if (sweeps.empty()) return start;
  std::vector<double> free_at(sweeps[0].slices.size(), start);
  const auto last_to_finish = [&] { return *std::max_element(free_at.begin(), free_at.end()); };
  double verdict_before_last = start;
  double last_verdict = start;
  for (const Sweep &sweep : sweeps) {
    const double go = sweep.ahead ? verdict_before_last : last_verdict;
    // The first start value is the fine value of the slice before.
    double arrival = sweep.first > 0 ? std::max(go, free_at[sweep.first - 1]) : go;
    for (PetscInt n = sweep.first; n < count(sweep.slices); ++n) {
      const SliceRecord &slice = sweep.slices[n];
      const double ready = std::max(go, free_at[n]) + slice.before.*unit;
      const double passed = (slice.direct ? ready : std::max(ready, arrival)) + slice.passing.*unit;
      free_at[n] = std::max(passed, arrival) + slice.after.*unit;
      arrival = sweep.serial ? free_at[n] : passed;
    }
    verdict_before_last = std::exchange(last_verdict, last_to_finish());
  }
  return last_to_finish();
}

} // namespace

PetscReal Sweep::largest_jump() const {
  PetscReal largest = 0;
  for (const SliceRecord &slice : slices) largest = std::max(largest, slice.jump);
  return largest;
}

PetscReal Sweep::jump_sum() const {
  PetscReal sum = 0;
  for (const SliceRecord &slice : slices) sum += slice.jump;
  return sum;
}

bool Sweep::any(Outcome outcome) const {
  return std::any_of(slices.begin(), slices.end(),
                     [&](const auto &slice) { return slice.outcome == outcome; });
}

bool Sweep::coarse_failed() const {
  return std::any_of(slices.begin(), slices.end(), [](const auto &slice) { return slice.coarse_failed; });
}

Reals Sweep::to_table() const {
  Reals table;
  for (const SliceRecord &slice : slices)
    visit_fields(slice, [&](auto value) { table.push_back(static_cast<PetscReal>(value)); });
  return table;
}

void Sweep::from_table(const Reals &table) {
  auto next = table.begin();
  for (SliceRecord &slice : slices)
    visit_fields(slice, [&](auto &value) { value = static_cast<std::decay_t<decltype(value)>>(*next++); });
}

Cost critical_path(Cost start, const std::vector<Sweep> &sweeps) {
  return {longest_chain(start.steps, sweeps, &Cost::steps),
          longest_chain(start.seconds, sweeps, &Cost::seconds)};
}

} // namespace pintcast
