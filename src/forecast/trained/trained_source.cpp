#include "forecast/trained/trained_source.hpp"

#include "coarse/tuning.hpp"
#include "forecast/trained/residual_fit.hpp"
#include "forecast/tuning.hpp"
#include "stepping/time_plan.hpp"
#include "support/log_event.hpp"

namespace pintcast {
namespace {

RunCombination fit_samples(const Model &model, Fit fit, const Samples &samples) {
  return fit == Fit::mode ? fit_each_mode(model, samples) : fit_jointly(model, samples);
}

} // namespace

void TrainedSource::sample() {
  // A single slice has no start values to forecast, but its guesses gain from the fit.
  if (!window_.sliced() && !options_.newton_guess) return;
  const Logged logged(Event::fit);
  window_.charge([&] {
    Samples samples(window_.slicing.boundary(0).time, window_.initial, options_.memory);
    try {
      window_.fine.sample(0, window_.initial, options_.memory, [&](PetscReal time, Vec state) {
        if (model_.traces.covers(time)) samples.add(time, state);
      });
    } catch (const PropagationFailure &failure) {
      // The first slice will meet the same failure, and report it.
      window_.comms.meet_group_or_abort(failure.what());
      return;
    }
    forecast_ = std::make_unique<RunCombination>(fit_samples(model_, options_.fit, samples));
  });
  if (!window_.all_have(forecast_ != nullptr)) forecast_.reset();
}

bool TrainedSource::can_afford_response() const {
  if (!window_.coarse.linearization) return false;
  const Linearization &linearization = *window_.coarse.linearization;
  const auto solves = static_cast<PetscReal>(model_.directions.columns() + 1);
  const PetscReal per_slice = window_.serial_cost / static_cast<PetscReal>(window_.slicing.slices());
  return linearization.costs.of_operator() + solves * linearization.cost_of_solve(tuning::accurate_rtol) <
         tuning::response_share * std::max(per_slice, tuning::negligible_cost);
}

bool TrainedSource::fit() {
  if (!forecast_ || options_.fit != Fit::residual) return forecast_ != nullptr;
  const Logged logged(Event::fit);
  const Response response = window_.all_have(can_afford_response()) ? window_.coarse.response() : Response();
  ResidualFit found =
      fit_residual(window_.comms, window_.slicing, window_.coarse.equation, window_.initial, *forecast_,
                   response, window_.sliced() ? window_.fine.probe() : StepProbe());
  *forecast_ = std::move(found.forecast);
  window_.setup += {found.steps, found.seconds, 0};
  return true;
}

bool TrainedSource::covers(PetscInt boundary) const {
  return forecast_ && model_.traces.covers(window_.slicing.boundary(boundary).time);
}

void TrainedSource::state_at(PetscInt boundary, Vec state) {
  forecast_->predict(window_.initial, window_.slicing.boundary(boundary).time, state);
  spare_untouched_entries(state);
}

/// The modes spread their truncation error over all entries, also those that the solution has not reached. An
/// unstable equation would grow it there.
void TrainedSource::spare_untouched_entries(Vec state) const {
  const Handle<Vec> typical = duplicate(state);
  FieldNorm(window_.coarse.equation.fields(), state).typical_entries(typical);
  const PetscReal level =
      std::clamp<PetscReal>(tuning::truncation_margin * model_.assessment.truncation, 0, tuning::most_spared);
  const ReadArray sizes(typical);
  const ReadArray initial(window_.initial);
  const WriteArray values(state);
  for (PetscInt i = 0, rows = local_size(state); i < rows; ++i)
    if (std::max(std::abs(values.data()[i]), std::abs(initial.data()[i])) < level * sizes.data()[i])
      values.data()[i] = initial.data()[i];
}

StateAt TrainedSource::history() {
  return [this](PetscReal time, Vec state) { forecast_->predict(window_.initial, time, state); };
}

GuessPath *TrainedSource::guess_path(PetscInt) {
  if (options_.newton_guess && !path_) path_ = std::make_unique<LiftedForecast>(*forecast_);
  return path_.get();
}

std::optional<PetscReal> TrainedSource::surprising_jump() const {
  const PetscReal expected = std::max(model_.assessment.held_out_worst, model_.assessment.held_out_half);
  if (expected < 0) return tuning::usual_surprise;
  return std::clamp(tuning::surprise * expected, tuning::least_surprise, tuning::most_surprise);
}

std::unique_ptr<GuessPath> path_from_first_steps(const Model &model, const TrainedOptions &options) {
  return std::make_unique<LiftedForecast>(
      options.memory,
      [&model, fit = options.fit](const Samples &samples) { return fit_samples(model, fit, samples); });
}

std::unique_ptr<GuessPath> serial_guess_path(TS ts, const std::shared_ptr<const Model> &model,
                                             const TrainedOptions &options) {
  const Slicing whole({current_instant(ts), expected_end(ts)}, is_adaptive(ts), 1);
  const auto initial = std::make_shared<Handle<Vec>>(copy_of(solution_of(ts)));
  return std::make_unique<LiftedForecast>(options.memory, [=](const Samples &samples) {
    const Logged logged(Event::fit);
    RunCombination forecast = fit_samples(*model, options.fit, samples);
    if (options.fit != Fit::residual) return forecast;
    TsEquation equation(ts);
    return fit_residual(SpaceTime(comm_of(ts), MPI_COMM_SELF), whole, equation, *initial, forecast).forecast;
  });
}

} // namespace pintcast
