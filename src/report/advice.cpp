#include "report/advice.hpp"

#include "support/print.hpp"

namespace pintcast {
namespace {

struct Loss {
  double seconds;
  std::string cause;
  std::string remedy;
};

std::string for_fewer_iterations(const Summary &summary) {
  const PetscReal own_error = summary.serial ? summary.serial->integrator_error.value_or(0) : 0;
  if (own_error > 0 && matching_tolerance(own_error) > 5 * summary.rtol)
    return text("try -ts_parareal_rtol ", scientific(matching_tolerance(own_error), 0),
                ", which still leaves the integrator's own error the larger one");
  if (summary.learning) return "try more solves near this one";
  if (summary.has_model) return "try a model of runs nearer to this case, or -ts_forecast_learn FOLDER";
  return "try -ts_forecast_learn FOLDER if similar solves will follow";
}

Loss serial_loss(const Summary &summary) {
  const std::string steps = counted(summary.serial_steps, "serial step");
  const std::string &cause = summary.serial_cause;
  if (cause.empty() && 2 * summary.serial_steps < summary.steps)
    return {summary.serial_seconds, steps + " outside the slices", for_fewer_iterations(summary)};
  if (cause.empty())
    return {summary.serial_seconds, steps + ", as iterating would be slower",
            for_fewer_iterations(summary) + "; else give the cores to ranks in space"};
  const std::size_t stop = cause.find(". ");
  return {summary.serial_seconds, text(steps, ", as ", cause.substr(0, stop)),
          stop != std::string::npos ? cause.substr(stop + 2)
                                    : "avoid that, or give the cores to ranks in space"};
}

/// No number of groups lowers a fixed cost.
std::string against_fixed_cost(const Summary &summary, double fixed_seconds, double one_sweep) {
  const double enough = static_cast<double>(summary.slices) * one_sweep / fixed_seconds;
  if (enough >= static_cast<double>(summary.slices)) return "try more time groups; this cost stays as it is";
  return text("this cost is fixed, and only a longer solve spreads it. ",
              counted(static_cast<PetscInt>(std::ceil(enough)), "time group"),
              " would give half the speedup or more, and leave cores for ranks in space");
}

Loss monitor_loss(const Summary &summary) {
  if (summary.local_monitors)
    return {summary.replay_seconds, "the program's monitors", "try fewer or cheaper monitors"};
  return {
      summary.replay_seconds, "the program's monitors and hooks, which see one step after another",
      "try -ts_parareal_monitors local if the monitors accumulate nothing, or else fewer or cheaper ones"};
}

/// The parts of the critical path but for one even sweep, and the replay beside it.
std::vector<Loss> losses_of(const Summary &summary, double &one_sweep) {
  const double setup = summary.setup_seconds + (summary.learning ? summary.learning->seconds : 0);
  const double sweeps = summary.critical_path.seconds - setup - summary.serial_seconds -
                        summary.coarse_seconds - summary.imbalance_seconds;
  const auto iterations = static_cast<double>(summary.iterations);
  one_sweep = sweeps / (iterations + 1);
  // Each sweep has its coarse work and its slowest slice, so the later ones answer for their part of that.
  const double first_share = 1 / (iterations + 1);
  const double repeated = (sweeps + summary.coarse_seconds + summary.imbalance_seconds) * (1 - first_share);
  return {serial_loss(summary),
          {repeated, counted(summary.iterations, "iteration") + " after the first sweep",
           for_fewer_iterations(summary)},
          {setup, "the set-up before the slices start", against_fixed_cost(summary, setup, one_sweep)},
          {summary.coarse_seconds * first_share, "the coarse work, which goes from slice to slice",
           text("try fewer slices: each has only ", summary.steps / summary.slices, " steps")},
          {summary.imbalance_seconds * first_share, "waiting for the slowest slice",
           "try more slices than groups, which evens their work out"},
          monitor_loss(summary)};
}

} // namespace

PetscReal matching_tolerance(PetscReal integrator_error) {
  constexpr PetscReal margin = 3;
  return std::pow(10.0, std::floor(std::log10(std::max(integrator_error, 1e-14) / margin)));
}

Advice advise(const Summary &summary) {
  if (summary.slices == 1 && summary.windows > 0)
    return {"there is only one slice", "try more time groups, or -ts_parareal_slices N to model N of them"};
  double one_sweep = 0;
  const std::vector<Loss> losses = losses_of(summary, one_sweep);
  const Loss &worst = *std::max_element(losses.begin(), losses.end(),
                                        [](const Loss &a, const Loss &b) { return a.seconds < b.seconds; });
  const double total = summary.critical_path.seconds + summary.replay_seconds;
  const auto share = [&](double seconds) {
    return text(fixed(total > 0 ? 100 * seconds / total : 0, 0), "%");
  };
  if (worst.seconds < one_sweep / 3)
    return {share(one_sweep) + " of the time goes to the steps of one slice", "try more time groups"};
  return {share(worst.seconds) + " of the time goes to " + worst.cause, worst.remedy};
}

} // namespace pintcast
