#pragma once

#include "forecast/dynamics.hpp"
#include "forecast/forecast.hpp"
#include "parareal/components.hpp"
#include "spacetime/space_time.hpp"

namespace pintcast {

/// Forecasts all start values from the first steps of the solve. Every group takes those steps itself.
class GlobalForecast : public Initializer {
public:
  struct Context {
    const SpaceTime &comms;
    const Slicing &slicing;
    const Model &model;
    Sampler &sampler;
    Equation &equation;
    const Meter &meter;
  };

  GlobalForecast(const Context &context, Fit fit, PetscInt memory)
      : context_(context), fit_(fit), memory_(memory) {}

  std::string name() const override { return "global"; }
  /// Call both, in this order. Collective over all groups.
  Cost fit_first_steps(Vec initial);
  Cost fit_equation(const Response &response, const StepProbe &probe);
  bool covers(PetscInt boundary) const override;
  void state_at(PetscInt boundary, Vec state) override;
  void predict(PetscReal time, Vec state) const;

  /// Empty before the fit, and if the first steps failed.
  const std::optional<Forecast> &forecast() const { return forecast_; }

private:
  void spare_untouched_entries(Vec state) const;

  Context context_;
  Fit fit_;
  PetscInt memory_;
  Vec initial_ = nullptr;
  std::optional<Forecast> forecast_;
};

} // namespace pintcast
