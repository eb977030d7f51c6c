#pragma once

#include "forecast/global_forecast.hpp"
#include "solver/method.hpp"
#include "stepping/fine_stepper.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {

/// Builds and owns the components that a method names. Collective over one group.
class Assembly {
public:
  struct Problem {
    TS ts;
    const SpaceTime &comms;
    const Slicing &slicing;
    /// Null if the method needs none.
    const Model *model;
    Vec initial;
  };

  Assembly(const Problem &problem, const Method &method, const PararealSettings &settings,
           FineStepper::Helpers helpers);

  const Components &components() const { return components_; }
  const Work &work() const { return work_; }
  const FineStepper &fine() const { return fine_; }

private:
  FineStepper::Helpers with_guesses(FineStepper::Helpers helpers);
  NewtonGuess *guesses();
  Propagator *make_propagator(const std::string &name, const PararealSettings &settings);
  Initializer *make_initializer(const PararealSettings &settings);

  Problem problem_;
  const Method &method_;
  Work work_;
  TsEquation equation_;
  FineStepper fine_;
  std::vector<std::unique_ptr<Propagator>> propagators_;
  std::optional<GlobalForecast> global_;
  std::optional<ShellInitializer> shell_;
  std::optional<NewtonGuess> guess_;
  Components components_;
};

} // namespace pintcast
