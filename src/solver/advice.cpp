#include "solver/advice.hpp"

#include "support/print.hpp"

namespace pintcast {
namespace {

struct Loss {
  double seconds;
  std::string cause;
  std::string remedy;
};

std::string for_better_starts(const Summary &summary) {
  if (summary.learning) return "more solves near this one, or a looser -ts_parareal_rtol";
  if (summary.method.uses(global_method))
    return "a model of runs nearer to this case, or -ts_forecast_learn FOLDER";
  return "-ts_forecast_learn FOLDER if similar solves will follow, or else a looser -ts_parareal_rtol";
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
  const std::string fewer = text("fewer slices: each has only ", summary.steps / summary.slices, " steps");
  return {
      {summary.serial_seconds, counted(summary.serial_steps, "serial step"),
       summary.notices.empty() ? for_better_starts(summary) : "what the notices on the standard error say"},
      {repeated, counted(summary.iterations, "iteration") + " after the first sweep",
       for_better_starts(summary)},
      {setup, "the set-up before the slices start", fewer},
      {summary.coarse_seconds * first_share, "the coarse work, which goes from slice to slice", fewer},
      {summary.imbalance_seconds * first_share, "waiting for the slowest slice",
       "more slices than groups, which evens their work out"},
      {summary.replay_seconds, "showing the steps to the program, which the modelled speedup leaves out",
       "fewer or cheaper monitors and step hooks"}};
}

} // namespace

Advice advise(const Summary &summary) {
  if (summary.slices == 1 && summary.windows > 0)
    return {"there is only one slice", "more time groups, or -ts_parareal_slices N to model N of them"};
  double one_sweep = 0;
  const std::vector<Loss> losses = losses_of(summary, one_sweep);
  const Loss &worst = *std::max_element(losses.begin(), losses.end(),
                                        [](const Loss &a, const Loss &b) { return a.seconds < b.seconds; });
  const double total = summary.critical_path.seconds + summary.replay_seconds;
  const auto share = [&](double seconds) {
    return text(fixed(total > 0 ? 100 * seconds / total : 0, 0), "%");
  };
  if (worst.seconds < one_sweep / 3)
    return {share(one_sweep) + " of the time goes to the steps of one slice", "more time groups"};
  return {share(worst.seconds) + " of the time goes to " + worst.cause, worst.remedy};
}

} // namespace pintcast
