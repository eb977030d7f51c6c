#pragma once

#include "forecast/trained/local_weights.hpp"
#include "model/model.hpp"
#include "parareal/propagator.hpp"
#include "stepping/equation.hpp"

#include <map>

namespace pintcast {

/// Crosses a slice by taking its first steps and forecasting the rest.
class LocalForecast : public Propagator {
public:
  /// Coordinates are measured from `origin`, the initial state of the solve.
  LocalForecast(const Slicing &slicing, const Model &model, Sampler &sampler, Vec origin, PetscInt memory,
                const LocalSettings &settings)
      : slicing_(slicing), model_(model), sampler_(sampler), origin_(origin), memory_(memory),
        settings_(settings) {}

  std::string name() const override { return "local"; }
  bool covers(PetscInt slice) const override {
    return model_.traces.covers(slicing_.boundary(slice + 1).time);
  }
  void advance(PetscInt slice, Vec start, Vec end) override;

private:
  struct SliceWeights {
    Reals sampled;
    std::vector<ModeWeights> modes;
  };

  const std::vector<ModeWeights> &weights_for(PetscInt slice, const Reals &sampled);

  const Slicing &slicing_;
  const Model &model_;
  Sampler &sampler_;
  Vec origin_;
  PetscInt memory_;
  LocalSettings settings_;
  /// Made when first needed: most solves never correct.
  std::optional<LocalWeights> source_;
  std::map<PetscInt, SliceWeights> known_;
};

} // namespace pintcast
