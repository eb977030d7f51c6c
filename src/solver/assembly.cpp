#include "solver/assembly.hpp"

#include "forecast/local_forecast.hpp"
#include "parareal/judge.hpp"
#include "propagators/coarse_stepper.hpp"
#include "propagators/time_plan.hpp"
#include "rom/reduced_model.hpp"
#include "support/memory_pages.hpp"

namespace pintcast {

Assembly::Assembly(const Problem &problem, const Method &method, const PararealSettings &settings,
                   StepKeeper &keeper, std::function<void()> after_step)
    : problem_(problem), method_(method), init_(method.init),
      safeguard_(settings.stopping.safeguard && !settings.stopping.wants_exact()),
      fine_(problem.equation, problem.meter, problem.slicing, problem.origin),
      kit_(problem.equation, problem.meter, settings.coarse_solver) {
  TS ts = problem.equation.ts();
  components_.fine = &fine_;
  fine_.helpers.keeper = &keeper;
  fine_.helpers.after_step = std::move(after_step);
  if (method.newton_guess) fine_.helpers.guesses = [this] { return guesses(); };
  if (ReducedModel::of(ts) != nullptr)
    kit_.adapt_integrator = [ts](TS coarse) { solve_steps_like(ts, coarse); };

  const bool sliced = problem.slicing.slices() > 1;
  if (init_ == global_method && method.init_is_default && method.coarse == tangent_method &&
      !problem.model->traces.covers(problem.slicing.boundary(sliced ? 1 : 0).time))
    init_ = survey_method;
  const auto charged = [&](const auto &work) {
    problem.comms.together([&] {
      const Charged charge(problem.meter, cost_);
      work();
    });
  };
  // The groups are alike in this, but for a solver that fails by chance on one.
  const auto has = [&](bool part) { return reduced(problem.comms.time(), MPI_MIN, part ? 1 : 0) > 0; };

  // The fit, the Jacobian and its first factors take about this much for each unknown.
  if (sliced) charged([&] { expect_allocations(2e5 + 3e3 * local_size(problem.initial)); });
  // A single slice has no start values to forecast, but its guesses gain from the fit.
  if (init_ == global_method && (sliced || method.newton_guess)) forecast();
  if (sliced) charged([&] { try_first_steps(settings); });
  if (global_) cost_ += global_->fit_equation(has(can_afford_response()) ? response() : Response(), sliced ? fine_.probe() : StepProbe());
  if (!sliced) return;
  charged([&] {
    if (init_ == survey_method) survey();
    choose_propagators(settings);
  });
  if (!has(components_.tangent != nullptr)) components_.tangent = fine_.helpers.tangent = nullptr;
  if (!has(components_.initializer != nullptr)) components_.initializer = nullptr;
  if (!has(components_.coarse != nullptr)) components_.coarse = nullptr;
  components_.coarse_effort = problem.comms.largest(components_.coarse_effort);
}

bool Assembly::can_afford_response() const {
  if (!kit_.jacobian) return false;
  const auto solves = static_cast<PetscReal>(problem_.model->directions.columns() + 1);
  const PetscReal per_slice = serial_effort_ / static_cast<PetscReal>(problem_.slicing.slices());
  return kit_.factoring_effort + solves * kit_.solving_effort <
         std::max(per_slice / 4, affordable_loss(0) / 4);
}

Response Assembly::response() const {
  return [this](PetscReal time, Vec state, Vec rate, PetscReal length, Matrix &residuals) {
    kit_.respond({time, state, rate}, length, residuals);
  };
}

void Assembly::forecast() {
  const GlobalForecast::Context context{problem_.comms, problem_.slicing,  *problem_.model,
                                        fine_,          problem_.equation, problem_.meter};
  cost_ += global_.emplace(context, method_.fit, method_.global_memory).fit_first_steps(problem_.initial);
  components_.initializer = &*global_;
  if (global_->forecast())
    fine_.helpers.forecast = [this](PetscReal time, Vec state) { global_->predict(time, state); };
}

void Assembly::try_first_steps(const PararealSettings &settings) {
  pilot_ = fine_.pilot(problem_.initial, init_ == survey_method ? 2 : 1);
  serial_effort_ = pilot_ != nullptr ? pilot_->effort_per_step * problem_.expected_steps : 0;
  const auto needs_jacobian = [](const std::string &name) {
    return takes_steps(name) && CoarseStepper::is_implicit(name);
  };
  const bool asked_for = needs_jacobian(method_.coarse) || needs_jacobian(init_) ||
                         (!method_.coarse_is_default && method_.coarse == tangent_method) ||
                         (!method_.init_is_default && init_ == survey_method);
  const Stopping &stopping = settings.stopping;
  const bool estimates =
      stopping.norm == JumpNorm::error && !stopping.wants_exact() && method_.coarse != no_method;
  if (!asked_for && !estimates && method_.coarse != tangent_method) return;
  const Instant &instant = pilot_ != nullptr ? pilot_->instant : problem_.slicing.boundary(0);
  const PetscReal length =
      problem_.slicing.boundary(problem_.slicing.slices()).time - problem_.slicing.boundary(0).time;
  lack_ = kit_.find_jacobian(instant.time, pilot_ != nullptr ? pilot_->state.get() : problem_.initial,
                             length / std::max<PetscReal>(1, problem_.expected_steps),
                             asked_for ? std::numeric_limits<PetscReal>::infinity()
                                       : affordable_loss(serial_effort_) / 4);
  if (method_.coarse != tangent_method) lack_.clear();
}

void Assembly::survey() {
  constexpr PetscReal fewest_steps = 6;
  if (!kit_.jacobian || pilot_ == nullptr) return;
  Slicing &slicing = problem_.slicing;
  const PetscInt slices = slicing.slices();
  const PetscReal end = slicing.boundary(slices).time;
  PetscReal steps = Survey::steps_for(kit_, affordable_loss(serial_effort_) / 2);
  if (!method_.init_is_default) steps = std::max(steps, 2.0 * fewest_steps);
  if (steps < fewest_steps) return;

  Reals needed;
  for (PetscInt n = slicing.first_of(problem_.comms.group());
       n <= slicing.first_of(problem_.comms.group() + 1); ++n)
    needed.push_back(slicing.boundary(n).time);
  Survey &survey = survey_.emplace(kit_, problem_.initial, slices);
  survey.run(pilot_->instant, pilot_->state, end, steps, needed);
  components_.initializer = &surveyed_.emplace(survey, slicing);
  if (!survey.remembers_all() || survey.times().size() < 2) return;
  fine_.helpers.forecast = [&survey](PetscReal time, Vec state) { survey.state_at(time, state); };

  TS ts = problem_.equation.ts();
  const PetscReal start = slicing.boundary(0).time;
  const PetscReal covered = (survey.reached() - start) / (end - start);
  // Where it could not go on, a later window may do better.
  const bool shortens = survey.met_event() || (covered > 0.25 && covered < 1 - 1e-9);
  if (shortens) {
    problem_.expected_steps *= covered;
    serial_effort_ *= covered;
  }
  if (survey.met_event() && problem_.expected_steps < 2 * static_cast<PetscReal>(slices)) {
    near_event_ = survey.reached();
    return;
  }
  restore_snapshot(problem_.origin, ts);
  const PetscReal until = shortens ? survey.reached() : end;
  if (slicing.adaptive() && (shortens || covered > 0.25)) {
    StepDensity density{survey.times(), survey.crowding()};
    for (PetscReal &number : density.steps) number *= problem_.expected_steps / survey.crowding().back();
    slicing = slice_adaptive_steps(ts, until, density, slices, problem_.comms.groups());
  } else if (shortens) {
    slicing = slice_fixed_steps(ts, until, slices, problem_.comms.groups());
  }
}

void Assembly::limit_slices(PetscReal steps) {
  if (!safeguard_ || pilot_ == nullptr) return;
  const PetscReal effort = steps * pilot_->effort_per_step;
  fine_.helpers.most_effort =
      4 * effort / static_cast<PetscReal>(problem_.slicing.slices()) + affordable_loss(effort);
}

bool Assembly::can_slice_anew() const {
  const Slicing &slicing = problem_.slicing;
  if (!safeguard_ || !slicing.adaptive() || components_.initializer == nullptr) return false;
  return global_ ? global_->covers(slicing.slices())
                 : survey_ && survey_->remembers_all() && survey_->times().size() > 1;
}

void Assembly::slice_anew(const Sweep &sweep) {
  Slicing &slicing = problem_.slicing;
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
  TS ts = problem_.equation.ts();
  restore_snapshot(problem_.origin, ts);
  slicing =
      slice_adaptive_steps(ts, density.times.back(), density, slicing.slices(), problem_.comms.groups());
  limit_slices(density.steps.back());
}

void Assembly::choose_propagators(const PararealSettings &settings) {
  const Slicing &slicing = problem_.slicing;
  const auto slices = static_cast<PetscReal>(slicing.slices());
  // Steps that a survey expects to be few may be held down by stability, which the first sweep will show.
  const bool surveyed = survey_ && can_slice_anew();
  limit_slices(surveyed ? std::min(problem_.expected_steps, 2 * survey_->steps_like(pilot_->instant.dt))
                        : problem_.expected_steps);
  if (init_ == shell_method && settings.init_function)
    components_.initializer = &shell_.emplace(problem_.equation.ts(), slicing, settings.init_function);
  components_.tangent_corrects = method_.coarse == tangent_method;
  if (kit_.jacobian)
    components_.tangent = fine_.helpers.tangent = &tangent_.emplace(
        kit_, slicing, problem_.initial, components_.tangent_corrects ? method_.coarse_steps : std::nullopt);

  components_.coarse = make_propagator(method_.coarse, settings);
  if (method_.coarse_is_default && kit_.jacobian) {
    // For jumps that are too large for the tangent, as many nonlinear steps as may be lost.
    const PetscReal per_step = 2 * kit_.factoring_effort + 4 * (kit_.solving_effort + 4000);
    const PetscReal steps =
        std::min<PetscReal>(8, std::floor(affordable_loss(serial_effort_) / 2 / slices / per_step));
    if (steps >= 2) {
      propagators_.push_back(
          std::make_unique<CoarseStepper>(kit_, slicing, rannacher_method, static_cast<PetscInt>(steps)));
      components_.coarse = propagators_.back().get();
      components_.coarse_effort = slices * steps * per_step;
    }
  }
  if (components_.initializer == nullptr)
    components_.first_propagator =
        init_ == method_.coarse ? components_.coarse : make_propagator(init_, settings);
}

Propagator *Assembly::make_propagator(const std::string &name, const PararealSettings &settings) {
  const Slicing &slicing = problem_.slicing;
  if (name == local_method)
    propagators_.push_back(std::make_unique<LocalForecast>(slicing, *problem_.model, fine_, problem_.initial,
                                                           method_.local_memory, method_.local));
  else if (name == shell_method)
    propagators_.push_back(
        std::make_unique<ShellPropagator>(problem_.equation.ts(), slicing, settings.coarse_function));
  else if (takes_steps(name))
    propagators_.push_back(std::make_unique<CoarseStepper>(kit_, slicing, name, method_.steps_of(name)));
  else
    return nullptr;
  return propagators_.back().get();
}

/// Guesses follow the global forecast if there is one, and else a forecast from each slice's first steps.
NewtonGuess *Assembly::guesses() {
  if (guess_) return &*guess_;
  guess_.emplace(problem_.initial);
  if (global_ && global_->forecast()) {
    guess_->follow(*global_->forecast());
  } else {
    const auto fit = method_.fit == Fit::mode ? fit_each_mode : fit_jointly;
    guess_->fit_each_stretch(method_.global_memory,
                             [fit, this](const Samples &samples) { return fit(*problem_.model, samples); });
  }
  return &*guess_;
}

} // namespace pintcast
