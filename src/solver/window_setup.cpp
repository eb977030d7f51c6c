#include "solver/window_setup.hpp"

#include "coarse/coarse_stepper.hpp"
#include "forecast/coarse_source.hpp"
#include "forecast/guess_hooks.hpp"
#include "forecast/shell_source.hpp"
#include "forecast/stored/stored_source.hpp"
#include "forecast/trained/local_forecast.hpp"
#include "parareal/coarse_correction.hpp"
#include "rom/reduced_model.hpp"
#include "solver/tuning.hpp"
#include "stepping/time_plan.hpp"
#include "support/memory_pages.hpp"

namespace pintcast {

WindowSetup::WindowSetup(Window &window, const Method &method, const Settings &settings, SolveStore *store)
    : window_(window), method_(method), settings_(settings),
      bounded_(settings.parareal.control.safeguard && !window.test.wants_exact()) {
  components_.fine = &window.fine;
  choose_source(store);
  // The fit, the Jacobian and its first factors take about this much for each unknown.
  if (window.sliced()) window.charge([&] { expect_allocations(2e5 + 3e3 * local_size(window.initial)); });
  if (source_ != nullptr) source_->sample();
  if (window.sliced()) {
    price_fine_steps();
    prepare_coarse_side(store);
  }
  if (source_ != nullptr && !window.all_have(source_->fit())) {
    source_ = nullptr;
    if (window.sliced()) give_up_initializer();
  }
  components_.initializer = source_;
  if (window.sliced()) {
    window.charge([&] { choose_propagators(); });
    choose_corrections();
    find_probes(store);
    components_.checks_growth = window.test.tests_error();
    components_.tangent = tangent_.get();
    components_.equation = tangent_.get();
    components_.can_overlap = bounded_ && !has_events(window.ts());
    components_.can_reslice = window.all_have(bounded_ && window.slicing.adaptive() && source_ != nullptr &&
                                              source_->covers_any_time());
  }
  help_fine_steps(store != nullptr);
}

void WindowSetup::choose_source(SolveStore *store) {
  if (store != nullptr) {
    const bool guesses = allows_guesses();
    const bool may_yield =
        method_.init_is_default && !method_.fallbacks.empty() && method_.fallbacks.front() == survey_method;
    const bool serial = window_.comms.groups() == 1 && settings_.parareal.slices.value_or(1) == 1;
    sources_.push_back(std::make_unique<StoredSource>(
        window_, *store, StoredSource::Options{method_.init == learned_method, may_yield, guesses, serial}));
  }
  source_ = make_source(init_ = method_.init);
  for (const std::string &name : method_.fallbacks)
    if (source_ != nullptr && !source_->serves()) source_ = make_source(init_ = name);
}

/// Null for a name that stands for a propagator.
ForecastSource *WindowSetup::make_source(const std::string &name) {
  if (name == learned_method) return sources_.front().get();
  if (name == global_method)
    sources_.push_back(std::make_unique<TrainedSource>(window_, *settings_.forecast.model, method_.global));
  else if (name == survey_method)
    sources_.push_back(std::make_unique<CoarseSource>(window_, settings_.parareal.init == survey_method));
  else if (name == shell_method && settings_.parareal.init_function)
    sources_.push_back(std::make_unique<ShellSource>(window_, settings_.parareal.init_function));
  else
    return nullptr;
  return sources_.back().get();
}

void WindowSetup::give_up_initializer() {
  const char *cause = !window_.all_have(window_.pilot != nullptr) ? "the first steps fail"
                      : init_ != survey_method                    ? "it cannot be fitted"
                      : !window_.coarse.linearization             ? "there is no Jacobian that serves"
                                                                  : "it would cost more than it saves";
  window_.listener.notice(text("going without the initializer '", init_, "': ", cause));
  init_ = no_method;
}

void WindowSetup::price_fine_steps() {
  Prices &prices = window_.coarse.meter.prices;
  double step = 0;
  double function = 0;
  window_.charge([&] {
    window_.pilot = window_.fine.pilot(window_.initial, 1);
    if (!prices.knows(Prices::step)) step = window_.fine.time_step();
    if (!prices.knows(Prices::function))
      function = window_.coarse.equation.time_function(window_.slicing.boundary(0), window_.initial);
  });
  prices.settle(window_.comms, Prices::step, step);
  prices.settle(window_.comms, Prices::function, function);
  const PetscReal passes =
      window_.pilot != nullptr ? std::min(window_.pilot->passes, tuning::most_usual_passes) : 0;
  step_cost_ = prices[Prices::step] * window_.comms.largest(passes);
  window_.serial_cost = step_cost_ * window_.steps;
  // The steps so far may have been taken before they had a price.
  window_.setup.cost = step_cost_;
}

void WindowSetup::prepare_coarse_side(const SolveStore *store) {
  TS ts = window_.ts();
  if (ReducedModel::of(ts) != nullptr)
    window_.coarse.adapt_integrator = [ts](TS coarse) { solve_steps_like(ts, coarse); };
  const auto needs_jacobian = [](const std::string &name) {
    return takes_steps(name) && CoarseStepper::is_implicit(name);
  };
  const bool asked_for = needs_jacobian(method_.coarse) || needs_jacobian(init_) ||
                         settings_.parareal.coarse == tangent_method ||
                         settings_.parareal.init == survey_method;
  const bool estimates =
      window_.test.tests_error() && !window_.test.wants_exact() && method_.coarse != no_method;
  if (!asked_for && !estimates && method_.coarse != tangent_method) return;
  const Slicing &slicing = window_.slicing;
  const PetscReal length = slicing.length();
  const FineStepper::Pilot *pilot = window_.pilot;
  const Handle<Vec> rate = zeros_like(window_.initial);
  const auto try_at = [&](const StatePoint &point, PetscReal shift) {
    lack_ =
        window_.coarse.linearize(point, length / std::max<PetscReal>(1, window_.steps), shift,
                                 asked_for ? std::numeric_limits<PetscReal>::infinity()
                                           : tuning::jacobian_share * affordable_loss(window_.serial_cost));
  };
  window_.charge([&] {
    // Where probes are likely to end the solve, the operator of the trial is the one that they need.
    if (const PetscInt slice = slicing.first_of(window_.comms.group());
        init_ == learned_method && slice < slicing.first_of(window_.comms.group() + 1) &&
        WindowProbes::are_in(*store, window_.comms.space())) {
      const Handle<Vec> end = duplicate(rate);
      source_->state_at(slice + 1, end);
      try_at({slicing.boundary(slice + 1).time, end, rate},
             LocalSpectrum::shift_of(slicing, slice % LocalSpectrum::rungs(slicing, window_.steps)));
      if (window_.coarse.linearization) return;
    }
    try_at({pilot != nullptr ? pilot->instant.time : slicing.boundary(0).time,
            pilot != nullptr ? pilot->state.get() : window_.initial, rate},
           TsTangent::shift_across(window_.coarse.equation, slicing, slicing.slices() - 1));
  });
  std::unique_ptr<Linearization> &linearization = window_.coarse.linearization;
  if (window_.all_have(linearization != nullptr)) {
    linearization->settle_costs(window_.comms, window_.coarse.meter.prices, Prices::jacobian);

  } else {
    linearization.reset();
    if (lack_.empty()) lack_ = "its linear solver fails on some time groups";
  }
  if (method_.coarse != tangent_method) lack_.clear();
}

void WindowSetup::limit_slices(PetscReal steps) {
  if (!bounded_ || window_.pilot == nullptr) return;
  const PetscReal cost = steps * step_cost_;
  window_.fine.helpers.most_cost =
      tuning::most_slice_shares * cost / static_cast<PetscReal>(window_.slicing.slices()) +
      affordable_loss(cost);
}

void WindowSetup::reslice(const Sweep &sweep) {
  Slicing &slicing = window_.slicing;
  StepDensity density{{slicing.boundary(0).time}, {0}};
  const auto add = [&](PetscReal time, PetscReal steps) {
    if (time <= density.times.back()) return;
    density.times.push_back(time);
    density.steps.push_back(density.steps.back() + std::max<PetscReal>(1, steps));
  };
  for (PetscInt n = 0; n < slicing.slices(); ++n) {
    const FineRecord &fine = sweep.slices[n].fine;
    if (fine.steps_left > 0) add(fine.end_time, fine.work.steps);
    add(slicing.boundary(n + 1).time, fine.steps_left > 0 ? fine.steps_left : fine.work.steps);
  }
  TS ts = window_.ts();
  restore_snapshot(window_.origin, ts);
  slicing = slice_adaptive_steps(ts, density.times.back(), density, slicing.slices(), window_.comms.groups());
  components_.can_reslice = false;
  if (probes_) components_.probes = probes_->open();
  limit_slices(density.steps.back());
}

void WindowSetup::choose_propagators() {
  limit_slices(window_.steps);
  if (window_.coarse.linearization)
    tangent_ =
        std::make_unique<TsTangent>(window_.coarse, window_.slicing, window_.initial,
                                    method_.coarse == tangent_method ? method_.coarse_steps : std::nullopt);
  components_.coarse = make_propagator(method_.coarse);
  if (source_ == nullptr)
    components_.first_propagator = init_ == method_.coarse ? components_.coarse : make_propagator(init_);
}

Propagator *WindowSetup::make_propagator(const std::string &name) {
  const Slicing &slicing = window_.slicing;
  if (name == local_method)
    propagators_.push_back(std::make_unique<LocalForecast>(slicing, *settings_.forecast.model, window_.fine,
                                                           window_.initial, method_.local_memory,
                                                           method_.local));
  else if (name == shell_method)
    propagators_.push_back(
        std::make_unique<ShellPropagator>(window_.ts(), slicing, settings_.parareal.coarse_function));
  else if (takes_steps(name))
    propagators_.push_back(
        std::make_unique<CoarseStepper>(window_.coarse, slicing, name, method_.steps_of(name)));
  else
    return nullptr;
  return propagators_.back().get();
}

void WindowSetup::choose_corrections() {
  if (!window_.all_have(tangent_ != nullptr)) tangent_.reset();
  if (tangent_)
    corrections_ =
        linear_corrections({*tangent_, window_.fine, window_.test, method_.coarse == tangent_method},
                           *tangent_, window_.initial, settings_.parareal.chain);
  if (components_.coarse != nullptr)
    corrections_.push_back(std::make_unique<CoarseCorrection>(components_.coarse));
  if (method_.coarse_is_default && tangent_) {
    // For jumps that are too large for the tangent, as many nonlinear steps as may be lost.
    const Linearization &linearization = *window_.coarse.linearization;
    const auto slices = static_cast<PetscReal>(window_.slicing.slices());
    const PetscReal iteration = linearization.cost_of_solve(tuning::accurate_rtol) +
                                window_.coarse.meter.prices[Prices::function] + tuning::stage_overhead;
    const PetscReal per_step = window_.comms.largest(2 * linearization.costs.of_operator() + 4 * iteration);
    const PetscReal steps =
        std::min(tuning::most_nonlinear_steps,
                 std::floor(affordable_loss(window_.serial_cost) / 2 / slices / per_step));
    if (window_.all_have(steps >= 2)) {
      propagators_.push_back(std::make_unique<CoarseStepper>(window_.coarse, window_.slicing,
                                                             rannacher_method, static_cast<PetscInt>(steps)));
      corrections_.push_back(std::make_unique<CoarseCorrection>(
          propagators_.back().get(), window_.comms.largest(slices * steps * per_step)));
    }
  }
  for (const auto &correction : corrections_) components_.corrections.push_back(correction.get());
}

void WindowSetup::find_probes(const SolveStore *store) {
  const std::string &named = settings_.parareal.probes;
  if (settings_.parareal.chain == ChainType::plain) store = nullptr;
  if (!tangent_ || !window_.test.tests_error() || window_.test.wants_exact() ||
      (named.empty() && store == nullptr))
    return;
  components_.probes = probes_.emplace(window_, *tangent_, components_.corrections, named, store).open();
}

bool WindowSetup::allows_guesses() const {
  return wants_guesses(settings_) &&
         obstacle_to_stored_guesses(window_.ts(), settings_.forecast.newton_guess.has_value()).empty();
}

/// Guesses follow the source where it has any, else a model's fit to the first steps of each slice, and else
/// the sweep before.
void WindowSetup::help_fine_steps(bool learns) {
  FineStepper::Helpers &helpers = window_.fine.helpers;
  helpers.follower = tangent_.get();
  if (source_ != nullptr) helpers.history = source_->history();
  for (const auto &source : sources_)
    if (SliceObserver *observer = source->observer()) helpers.observer = observer;
  if (method_.global.newton_guess)
    slice_guesses_ = path_from_first_steps(*settings_.forecast.model, method_.global);
  // Hooks may steer by the solver's counts.
  if (learns && window_.sliced() && allows_guesses() && !has_step_hooks(window_.ts()))
    warm_starts_.emplace(window_.ts(),
                         std::clamp(knots_that_fit(window_.initial) / 2 /
                                        (1 + (window_.slicing.slices() - 1) / window_.comms.groups()),
                                    tuning::fewest_guess_knots + 1, tuning::most_guess_knots));
  helpers.guesses = [this](PetscInt slice) -> std::unique_ptr<StepGuesses> {
    GuessPath *path = source_ != nullptr ? source_->guess_path(slice) : nullptr;
    if (path == nullptr) path = slice_guesses_.get();
    const PetscReal end = window_.slicing.boundary(slice + 1).time;
    if (path != nullptr) return std::make_unique<GuessHooks>(window_.ts(), *path, end);
    return warm_starts_ ? warm_starts_->begin(slice, end) : nullptr;
  };
}

bool WindowSetup::review(Iteration &iteration, const IterationResult &result) {
  components_.can_reslice = false;
  bool again = false;
  for (const auto &source : sources_) again = source->review({iteration, result, init_}) || again;
  return again;
}

void WindowSetup::update(Iteration &iteration, const IterationResult &result) {
  for (const auto &source : sources_) source->update({iteration, result, init_});
}

} // namespace pintcast
