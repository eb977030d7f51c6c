#pragma once

#include "forecast/source.hpp"
#include "forecast/trained/lifted_forecast.hpp"

namespace pintcast {

struct TrainedOptions {
  Fit fit = Fit::residual;
  /// The steps that a fit samples.
  PetscInt memory = 0;
  bool newton_guess = false;
};

/// The paper's global forecast: a combination of a model's runs, fitted to the first steps of the window and
/// then to the equation. Every group takes those steps itself.
class TrainedSource : public ForecastSource {
public:
  TrainedSource(Window &window, const Model &model, const TrainedOptions &options)
      : window_(window), model_(model), options_(options) {}

  std::string name() const override { return global_method; }
  bool serves() const override {
    return model_.traces.covers(window_.slicing.boundary(window_.sliced() ? 1 : 0).time);
  }
  void sample() override;
  bool fit() override;
  bool covers(PetscInt boundary) const override;
  void state_at(PetscInt boundary, Vec state) override;
  bool covers_any_time() const override { return covers(window_.slicing.slices()); }
  StateAt history() override;
  GuessPath *guess_path(PetscInt slice) override;
  std::optional<PetscReal> surprising_jump() const override;

private:
  bool can_afford_response() const;
  void spare_untouched_entries(Vec state) const;

  Window &window_;
  const Model &model_;
  TrainedOptions options_;
  /// Null before the first steps, and if they fail.
  std::unique_ptr<RunCombination> forecast_;
  std::unique_ptr<GuessPath> path_;
};

/// Guesses from a fit to the first steps of each stretch.
std::unique_ptr<GuessPath> path_from_first_steps(const Model &model, const TrainedOptions &options);
/// For a serial solve that `ts` is about to start. The residual fit is held to the equation up to its end.
std::unique_ptr<GuessPath> serial_guess_path(TS ts, const std::shared_ptr<const Model> &model,
                                             const TrainedOptions &options);

} // namespace pintcast
