#pragma once

#include "coarse/coarse_side.hpp"
#include "forecast/guess_path.hpp"
#include "parareal/iteration.hpp"
#include "stepping/fine_stepper.hpp"

namespace pintcast {

constexpr const char *global_method = "global";
constexpr const char *learned_method = "learned";

/// A window that is being set up.
struct Window {
  const SpaceTime &comms;
  /// A source may replace it.
  Slicing &slicing;
  Vec initial;
  const Snapshot &origin;
  FineStepper &fine;
  CoarseSide &coarse;
  IterationListener &listener;
  const ConvergenceTest &test;
  /// Expected of a serial solve. The cost is zero until the first steps are taken.
  PetscReal steps;
  PetscReal serial_cost = 0;
  /// Null until then, and if they fail.
  const FineStepper::Pilot *pilot = nullptr;
  /// Of the set-up, had each slice a group of its own.
  PathLength setup{};
  /// Where a source has found an event so near that slices are of no use.
  std::optional<PetscReal> near_event{};

  TS ts() const { return coarse.equation.ts(); }
  bool sliced() const { return slicing.slices() > 1; }
  /// These two are collective over all groups.
  void charge(const std::function<void()> &work) {
    comms.together([&] {
      const Charged charged(coarse.meter, setup);
      work();
    });
  }
  /// The groups are alike, but for a solver that fails by chance on one.
  bool all_have(bool part) const { return reduced(comms.time(), MPI_MIN, part ? 1 : 0) > 0; }
};

struct WindowSolution {
  Iteration &iteration;
  const IterationResult &result;
  /// The name of what gave the first start values.
  const std::string &init;
};

/// Forecasts one window. It is called in the order below, and its functions are collective over all groups
/// unless they are const or give a pointer.
class ForecastSource : public Initializer {
public:
  /// Whether it is to be preferred to the sources after it.
  virtual bool serves() const { return true; }

  // For the source that is chosen.
  /// Takes the first fine steps that it needs. The coarse side is set up after them.
  virtual void sample() {}
  /// Returns whether it has start values.
  virtual bool fit() = 0;
  /// Whether it has them for other slices too.
  virtual bool covers_any_time() const { return false; }
  /// Gives the states before a start value, for an integrator with a history. May be empty.
  virtual StateAt history() { return {}; }
  virtual GuessPath *guess_path(PetscInt /*slice*/) { return nullptr; }
  /// A larger jump shows a case unlike any that it knows.
  virtual std::optional<PetscReal> surprising_jump() const { return std::nullopt; }

  // For every source, since any may learn.
  virtual SliceObserver *observer() { return nullptr; }
  /// Returns whether it has new start values, for another iteration.
  virtual bool review(const WindowSolution & /*solution*/) { return false; }
  virtual void update(const WindowSolution & /*solution*/) {}
};

} // namespace pintcast
