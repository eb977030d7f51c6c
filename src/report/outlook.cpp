#include "report/outlook.hpp"

#include "report/advice.hpp"
#include "support/print.hpp"

namespace pintcast {
namespace {

constexpr std::array<PetscInt, 3> group_counts{8, 32, 128};
/// The trial cannot know the cases to come. Stored solves are taken to forecast them to this many tolerances.
constexpr PetscReal later_weighted_error = 2;
/// Where a linear correction leaves more of the jumps, a sum of stored solves will not follow the case
/// either.
constexpr PetscReal forecastable_contraction = 0.2;
/// What a later solve does beside its first step and its slice: it fits and stores, tests the Jacobian, and
/// rules out growth.
constexpr double later_steps = 4, later_functions = 25, later_operators = 2, later_solves = 12;
/// Slices from good start values take nearly the same time.
constexpr double settled_imbalance = 1.2;
/// The others overlap their sweeps.
constexpr double whole_chains = 3;
/// A monitor finds the program as after the last calls of a step, which are made again for it.
constexpr double calls_per_replayed_step = 2;
/// The expectation may be off by this factor, so a smaller speedup is not promised.
constexpr double uncertainty = 2;
/// More groups are suggested only if they gain this factor.
constexpr double worth_more_groups = 1.5;

double chained_seconds(Sweep sweep) {
  for (SliceRecord &slice : sweep.slices) slice.after = slice.linearizing = {};
  return sweep.critical_path().seconds;
}

PetscReal expected_iterations(const Rehearsal &rehearsal, PetscInt slices, bool later) {
  const PetscReal error = later && rehearsal.contraction <= forecastable_contraction
                              ? std::min(later_weighted_error, rehearsal.weighted_error)
                              : rehearsal.weighted_error;
  if (error <= 1) return 0;
  const auto all = static_cast<PetscReal>(slices - 1);
  if (!(rehearsal.contraction < 1) || !(later || rehearsal.iterates)) return all;
  // Without a correction only the equation damps the error, and longer slices damp more.
  const PetscReal length = rehearsal.corrects ? 1 : static_cast<PetscReal>(rehearsal.slices) / (all + 1);
  const PetscReal needed = std::log(error) / -(length * std::log(rehearsal.contraction));
  // Some later solves need an iteration and others none.
  return std::min(all, later ? needed : std::ceil(needed));
}

/// To make the operators of one slice, and to solve with them.
double operator_seconds(const Prices &prices) {
  return later_operators * (prices[Prices::jacobian] + prices[Prices::setup]) +
         later_solves * prices[Prices::solve];
}

double later_setup(const Prices &prices, double step) {
  return later_steps * step + later_functions * prices[Prices::function] + operator_seconds(prices);
}

std::string command_for(PetscInt groups, const TrialSetting &setting) {
  return text("mpiexec -n ", groups * setting.ranks, " pintcast run ",
              setting.ranks > 1 ? text("-ts_parareal_groups ", groups, " ") : "", "-", setting.options_prefix,
              "ts_forecast_learn solves ", setting.launch_line);
}

} // namespace

void Rehearsal::read(const IterationResult &result) {
  const Sweep &sample = result.sweeps.back();
  const bool converged = result.ending != Ending::rehearsed;
  const Sweep &first = *(result.sweeps.end() - (converged ? 1 : 2));
  // More slices afford more than the rehearsal's, if there is a correction to afford.
  iterates = !result.would_finish_serially || first.linearized;
  slices = count(first.slices);
  share *= static_cast<double>(first.end) / static_cast<double>(slices);
  double slowest = 0;
  double sum = 0;
  for (PetscInt n = 0; n < first.end; ++n) {
    slowest = std::max(slowest, first.slices[n].after.seconds);
    sum += first.slices[n].after.seconds;
    slice_seconds = std::max(slice_seconds, first.slices[n].linearizing.seconds);
  }
  imbalance = slowest * static_cast<double>(first.end) / sum;
  Sweep unestimated = first;
  for (SliceRecord &slice : unestimated.slices) slice.chaining = slice.chaining_discretization_error = {};
  setup_seconds += chained_seconds(unestimated);
  chain_seconds = chained_seconds(first) - chained_seconds(unestimated);
  // Blocks and the scan book their whole time to every slice, but only that for its operators is its own.
  const double own = operator_seconds(prices);
  if (chain_seconds < 1e-9 && slice_seconds > own) chain_seconds = std::exchange(slice_seconds, own) - own;
  weighted_error = converged ? 0 : result.estimate.weighted_error;
  if (converged) return;
  chain_seconds += chained_seconds(sample);
  corrects = first.linearized || sample.any([](const SliceRecord &slice) { return slice.passing.steps > 0; });
  PetscReal before = 0;
  PetscReal after = 0;
  for (PetscInt n = sample.first; n < sample.end; ++n) {
    if (sample.slices[n].fine.work.steps == 0) continue;
    before += first.slices[n].jump.weighted;
    after += sample.slices[n].jump.weighted;
  }
  contraction = before > 0 && !sample.fine_failed() ? after / before : 1;
  // From beyond the tangent's range the iteration gains speed, as Newton's method does.
  if (first.linearized && first.usual_jump() > tuning::linear_range &&
      contraction <= forecastable_contraction)
    contraction = std::pow(contraction, (1 + tuning::early_order) / 2);
}

Summary expected_solve(const Rehearsal &rehearsal, PetscInt groups, bool later) {
  Summary summary;
  summary.steps = rehearsal.steps;
  summary.replay_seconds = rehearsal.watch_seconds;
  summary.serial_cause = rehearsal.obstacle;
  if (later) summary.learning.emplace();
  summary.serial_steps = rehearsal.steps;
  summary.critical_path.seconds = summary.serial_seconds = rehearsal.step_seconds;
  if (!rehearsal.obstacle.empty()) return summary;

  const double step = rehearsal.step_seconds / static_cast<double>(rehearsal.steps);
  const double lead = later ? 0 : rehearsal.lead_seconds;
  const double windows = 1 / rehearsal.share;
  const PetscInt slices = std::min(groups, std::max<PetscInt>(1, rehearsal.steps / 2));
  const PetscReal iterations = expected_iterations(rehearsal, slices, later);
  // Each slice takes one step beyond its end. Chains go by blocks of about the root of their length.
  const double slice = (rehearsal.step_seconds - lead) / static_cast<double>(slices) + windows * step;
  const double lengthening = std::sqrt(static_cast<double>(slices) / static_cast<double>(rehearsal.slices));
  // Probes end a later solve without a chain.
  const double estimates = iterations + (later ? 0 : 1);
  const double coarse = windows * (estimates * rehearsal.slice_seconds +
                                   std::min(estimates, whole_chains) * lengthening * rehearsal.chain_seconds);
  const double setup = rehearsal.first_step_seconds +
                       windows * (later ? later_setup(rehearsal.prices, step) : rehearsal.setup_seconds);
  const double settled = std::min(rehearsal.imbalance, settled_imbalance);
  const double waiting = ((later ? settled : rehearsal.imbalance) - 1 + iterations * (settled - 1)) * slice;
  const double total = lead + setup + (iterations + 1) * slice + waiting + coarse;
  summary.windows = 1;
  summary.slices = summary.groups = slices;
  if (total >= rehearsal.step_seconds) {
    summary.critical_path.seconds += affordable_loss(rehearsal.step_seconds);
    return summary;
  }
  summary.iterations = static_cast<PetscInt>(std::round(iterations));
  summary.serial_steps = later ? 0 : rehearsal.lead_steps;
  summary.serial_seconds = lead;
  summary.setup_seconds = setup;
  if (rehearsal.replays_calls)
    summary.replay_seconds +=
        calls_per_replayed_step * static_cast<double>(rehearsal.steps) * rehearsal.prices[Prices::function];
  summary.coarse_seconds = coarse;
  summary.imbalance_seconds = waiting;
  summary.critical_path.seconds = total;
  return summary;
}

double expected_speedup(const Rehearsal &rehearsal, PetscInt groups, bool later) {
  const Summary summary = expected_solve(rehearsal, groups, later);
  return rehearsal.plain_seconds() / (summary.critical_path.seconds + summary.replay_seconds);
}

void print_outlook(PetscViewer viewer, const Rehearsal &rehearsal, const TrialSetting &setting) {
  print_line(viewer, "\nThe solve took ", fixed(rehearsal.plain_seconds()), " s for ",
             counted(rehearsal.steps, "step"), " on ", counted(setting.ranks, "rank"),
             ". Expected speedups, modelled to within a factor of ", uncertainty, ":");
  print_line(viewer, "  time groups   first solve   later solves");
  PetscInt best = group_counts[0];
  for (const PetscInt groups : group_counts) {
    const double later = expected_speedup(rehearsal, groups, true);
    print_line(viewer, cell(groups, 13), cell(fixed(expected_speedup(rehearsal, groups, false), 1), 14),
               cell(fixed(later, 1), 15));
    if (later > worth_more_groups * expected_speedup(rehearsal, best, true)) best = groups;
  }
  const Advice of_later = advise(expected_solve(rehearsal, best, true));
  if (expected_speedup(rehearsal, best, true) < uncertainty) {
    // An obstacle rules slices out, whatever else takes more time.
    print_line(viewer, "Limit: ",
               rehearsal.obstacle.empty() ? of_later.limit
                                          : "all steps would be serial, as " + rehearsal.obstacle);
    return print_line(viewer, "Time groups would not pay for this solve.");
  }
  print_line(viewer, "Later solves are those of cases within a few percent of earlier ones.");
  print_line(viewer, "Limit of a first solve on ", best,
             " groups: ", advise(expected_solve(rehearsal, best, false)).limit);
  print_line(viewer, "Limit of later solves: ", of_later.limit);
  if (setting.share_outside >= 0.01)
    print_line(viewer, "The program spends ", fixed(100 * setting.share_outside, 0),
               "% of its time outside TSSolve(), and that part gains nothing.");
  print_line(viewer, "Time groups should pay",
             expected_speedup(rehearsal, best, false) < uncertainty ? " once a few solves are stored" : "",
             ". Run each case with");
  print_line(viewer, "  ", command_for(best, setting));
}

} // namespace pintcast
