#pragma once

#include "forecast/global_forecast.hpp"
#include "parareal/sweep.hpp"
#include "propagators/fine_stepper.hpp"
#include "propagators/survey.hpp"
#include "solver/method.hpp"

namespace pintcast {

/// Builds and owns the components of one window, as far as the method names them and the window affords them.
class Assembly {
public:
  struct Problem {
    TsEquation &equation;
    TsMeter &meter;
    const SpaceTime &comms;
    /// The survey may replace it.
    Slicing &slicing;
    /// Null without one.
    const Model *model;
    Vec initial;
    const Snapshot &origin;
    PetscReal expected_steps;
  };

  /// Collective over all groups.
  Assembly(const Problem &problem, const Method &method, const PararealSettings &settings, StepKeeper &keeper,
           std::function<void()> after_step);

  const Components &components() const { return components_; }
  /// Of all that it has done, had each slice a group of its own.
  const Cost &cost() const { return cost_; }
  /// Whether its start values are at hand at any time.
  bool can_slice_anew() const;
  /// Cuts the slices so that the steps of this sweep would fall evenly.
  void slice_anew(const Sweep &sweep);
  bool forecasts() const { return global_.has_value(); }
  /// Where the survey found an event so near that slices are of no use.
  std::optional<PetscReal> near_event() const { return near_event_; }
  /// Why there is no tangent, if that is worth saying.
  const std::string &lack() const { return lack_; }

private:
  void forecast();
  bool can_afford_response() const;
  Response response() const;
  void try_first_steps(const PararealSettings &settings);
  void survey();
  void limit_slices(PetscReal steps);
  void choose_propagators(const PararealSettings &settings);
  Propagator *make_propagator(const std::string &name, const PararealSettings &settings);
  NewtonGuess *guesses();

  Problem problem_;
  const Method &method_;
  std::string init_;
  bool safeguard_;
  FineStepper fine_;
  CoarseKit kit_;
  const FineStepper::Pilot *pilot_ = nullptr;
  /// Expected of a serial solve of the window.
  PetscReal serial_effort_ = 0;
  std::optional<GlobalForecast> global_;
  std::optional<ShellInitializer> shell_;
  std::optional<Survey> survey_;
  std::optional<SurveyedStarts> surveyed_;
  std::optional<TsTangent> tangent_;
  std::vector<std::unique_ptr<Propagator>> propagators_;
  std::optional<NewtonGuess> guess_;
  Components components_;
  Cost cost_;
  std::optional<PetscReal> near_event_;
  std::string lack_;
};

} // namespace pintcast
