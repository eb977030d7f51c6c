#include "solver/hidden_state_check.hpp"

#include "solver/agreement.hpp"
#include "solver/tuning.hpp"
#include "support/clock.hpp"

namespace pintcast {
namespace {

PetscInt samples_for(const Slicing &slicing, PetscReal steps, Vec state) {
  const PetscReal by_steps = steps / static_cast<PetscReal>(slicing.slices()) / tuning::steps_per_sample;
  const PetscReal by_size = tuning::freely_sampled_rows / static_cast<PetscReal>(global_size(state));
  // A power of two, so that nearly equal solves have the same.
  return PetscInt{1} << std::ilogb(
             std::clamp<PetscReal>(std::max(by_steps, by_size), 1, tuning::most_samples));
}

/// Uneven, so that they do not keep time with a periodic load. The last is near the end.
std::vector<Instant> instants_across(const TsEquation &equation, const Slicing &slicing, PetscInt samples) {
  const PetscReal start = slicing.boundary(0).time;
  const PetscReal spacing = slicing.length() / static_cast<PetscReal>(samples);
  std::vector<Instant> instants;
  for (PetscInt i = 0; i < samples; ++i) {
    const PetscReal place = i + 1 < samples ? (1 + scattered(i)) / 2 : 0.987;
    instants.push_back(equation.instant_at(start + (static_cast<PetscReal>(i) + place) * spacing));
  }
  return instants;
}

} // namespace

HiddenStateCheck::HiddenStateCheck(const SpaceTime &comms, TsEquation &equation, const Slicing &slicing,
                                   PetscReal steps, Vec state, bool needed)
    : comms_(comms), equation_(equation), state_(state) {
  if (!needed) return;
  instants_ = instants_across(equation, slicing, samples_for(slicing, steps, state));
  const Instant late = instants_.back();
  // Each group adds a time of its own, so together they take many samples even of a dear function.
  const Instant own = equation.instant_at(
      slicing.boundary(std::min(slicing.first_of(comms.group()), slicing.slices() - 1)).time);
  const auto place = std::count_if(instants_.begin(), instants_.end(),
                                   [&](const Instant &instant) { return instant.time < own.time; });
  instants_.insert(instants_.begin() + place, own);
  PetscReal observers = 0;
  comms.together([&] {
    const CpuTimer timer(seconds_);
    first_prints_ = equation.fingerprints(instants_, state);
    if (comms.groups() > 1) observers = fingerprint_of_observers(equation.ts(), late.time);
  });
  shared_prints_ = first_prints_;
  shared_prints_.erase(shared_prints_.begin() + place);
  Reals compared = shared_prints_;
  compared.push_back(observers);
  require_same(comms, "function, events or cost integrand", compared, tuning::same_function);
  // A cursor is still there.
  instants_.pop_back();
}

PetscReal HiddenStateCheck::change(PetscReal until) {
  if (instants_.empty()) return 0;
  Reals prints;
  comms_.together([&] {
    const CpuTimer timer(seconds_);
    prints = equation_.fingerprints(instants_, state_);
  });
  PetscReal largest = 0;
  for (std::size_t i = 0; i < prints.size(); ++i)
    if (instants_[i].time <= until && prints[i] != 0 && first_prints_[i] != 0)
      largest = std::max(largest, std::abs(prints[i] - first_prints_[i]));
  return comms_.largest(largest);
}

void HiddenStateCheck::require_no_change(PetscReal until) {
  require(change(until) <= tuning::same_function, PETSC_ERR_SUP,
          "The program has hidden state: its function gives other values once it has been evaluated at later "
          "times, as one does that has a latch or searches a table only forward. Keep such state in the "
          "solution vector, or solve with -ts_parareal 0");
}

} // namespace pintcast
