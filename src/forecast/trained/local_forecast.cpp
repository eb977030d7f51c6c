#include "forecast/trained/local_forecast.hpp"

#include "forecast/trained/run_combination.hpp"
#include "support/log_event.hpp"

#include <cmath>

namespace pintcast {

const std::vector<ModeWeights> &LocalForecast::weights_for(PetscInt slice, const Reals &sampled) {
  SliceWeights &known = known_[slice];
  // Only adaptive steps sample at other times than before.
  if (known.sampled == sampled) return known.modes;
  if (!source_) source_.emplace(model_.traces, model_.modes(), settings_);
  const PetscReal start = slicing_.boundary(slice).time;
  const PetscReal end = slicing_.boundary(slice + 1).time;
  const PetscReal at_this_pace =
      static_cast<PetscReal>(sampled.size()) * (end - start) / (sampled.back() - start);
  const PetscInt steps = slicing_.adaptive()
                             ? static_cast<PetscInt>(std::ceil(std::min(at_this_pace, 1e6) - 1e-9))
                             : slicing_.steps_in(slice);
  known = {sampled, source_->for_slice(start, sampled, end, steps)};
  return known.modes;
}

void LocalForecast::advance(PetscInt slice, Vec start, Vec end) {
  const Logged logged(Event::coarse);
  Samples samples(slicing_.boundary(slice).time, start, memory_);
  sampler_.sample(slice, start, memory_, [&](PetscReal time, Vec state) { samples.add(time, state); });
  const std::vector<ModeWeights> &weights = weights_for(slice, samples.times());
  const Matrix changes = samples.coordinates(model_, count(weights));

  check(VecWAXPY(end, -1, origin_, start));
  Matrix coordinates =
      model_.restriction->coordinates({ReadArray(end).data(), local_size(end), 1}, count(weights));
  for (PetscInt mode = 0; mode < count(weights); ++mode)
    for (PetscInt i = 0; i < changes.columns(); ++i)
      coordinates(mode) += weights[mode].gamma(i) * changes(mode, i);
  check(VecCopy(origin_, end));
  model_.prolongation->add_combination(coordinates, end);
}

} // namespace pintcast
