#include "forecast/residual_fit.hpp"

#include "forecast/residual_point.hpp"
#include "parareal/components.hpp"
#include "spacetime/step_density.hpp"
#include "support/clock.hpp"

#include <cmath>
#include <limits>

namespace pintcast {
namespace {

/// Fewer slices get this many points in all, and twice as many if the steps pay for them.
constexpr PetscInt fewest_points = 16;
constexpr PetscReal steps_per_point = 100;
constexpr int most_evaluations = 8;
constexpr PetscReal least_steps_per_probed = 10;
/// Points stay in memory between iterations up to this many numbers per rank.
constexpr double cache_limit = 1.6e7;

struct Site {
  PetscInt slice;
  /// Among the sites of all groups.
  PetscInt number;
  /// With the step size there.
  Instant instant;
  /// The time that it stands for.
  PetscReal reach;
  std::optional<ResidualPoint> point{};
  /// This rank's rows of what the integrator's own steps leave of the differential equation, if known.
  Reals defect{};

  Matrix residuals(const Matrix &moves) const {
    Matrix values = point->evaluate(moves);
    axpy(count(defect), -1, defect.data(), values.column(0));
    return values;
  }
};

/// Counts steps along the time axis. The knots of adaptive runs are the steps of one of them.
StepDensity density_of(const Slicing &slicing, const Reals &knots) {
  if (slicing.adaptive()) return steps_through(knots);
  StepDensity density{{slicing.boundary(0).time}, {0}};
  for (PetscInt n = 0; n < slicing.slices(); ++n) {
    const PetscReal end = slicing.boundary(n + 1).time;
    const PetscReal steps = std::floor((end - density.times[n]) / slicing.boundary(n).dt + 1e-6);
    density.times.push_back(end);
    density.steps.push_back(density.steps[n] + std::max<PetscReal>(1, steps));
  }
  return density;
}

/// This group's share of the points at which the residual is taken. Sets `number` to that of all groups.
std::vector<Site> own_sites(const SpaceTime &comms, const Slicing &slicing, const Traces &traces,
                            PetscInt unknowns, bool at_step_ends, PetscInt &number) {
  const StepDensity density = density_of(slicing, traces.knots());
  const auto steps_until = [&](PetscInt boundary) {
    return density.steps_until(std::min(traces.knots().back(), slicing.boundary(boundary).time));
  };
  PetscInt covered = 1;
  while (covered < slicing.slices() && slicing.boundary(covered).time < traces.knots().back()) ++covered;
  const bool long_solve = steps_until(covered) - steps_until(0) > steps_per_point * 2 * fewest_points;
  // A small system needs more points to have more equations than weights.
  const PetscInt wanted = std::max((long_solve ? 2 : 1) * fewest_points, 4 * traces.runs() / unknowns);
  const PetscInt per_slice = (wanted + covered - 1) / covered;
  number = covered * per_slice;

  std::vector<Site> sites;
  const PetscInt last = std::min(covered, slicing.first_of(comms.group() + 1));
  for (PetscInt slice = slicing.first_of(comms.group()); slice < last; ++slice)
    for (PetscInt i = 0; i < per_slice; ++i) {
      const PetscReal steps =
          (steps_until(slice + 1) - steps_until(slice)) / static_cast<PetscReal>(per_slice);
      const PetscReal from = steps_until(slice) + static_cast<PetscReal>(i) * steps;
      const PetscReal step = at_step_ends ? std::floor(from + steps + 1e-6) : from + steps / 2;
      if (at_step_ends && step == std::floor(from + 1e-6)) continue;
      Instant instant = slicing.boundary(slice);
      instant.step += static_cast<PetscInt>(std::round(step - steps_until(slice)));
      instant.time = slicing.adaptive() ? density.time_after(step)
                                        : instant.time + (step - steps_until(slice)) * instant.dt;
      instant.time = std::min(instant.time, slicing.boundary(slice + 1).time);
      const PetscReal reach = density.time_after(from + steps) - density.time_after(from);
      if (slicing.adaptive()) instant.dt = instant.time - density.time_after(step - 1);
      sites.push_back({slice, slice * per_slice + i, instant, reach});
    }
  return sites;
}

/// The least-squares step from [r J]^T [r J]. Returns false if there is none.
bool solve_damped(const Matrix &products, Matrix &step) {
  const PetscInt directions = products.rows() - 1;
  Matrix normal = products.block(1, directions, 1, directions);
  PetscReal largest = 0;
  for (PetscInt j = 0; j < directions; ++j) largest = std::max(largest, normal(j, j));
  for (PetscInt j = 0; j < directions; ++j) normal(j, j) += 1e-13 * largest;
  step = products.block(1, directions, 0, 1);
  step.scale_column(0, -1);
  return solve_positive_definite(std::move(normal), step);
}

/// From the products of each site, side by side. Sites whose residual stays far above the median get less
/// weight in each round.
Matrix robust_step(const Matrix &of_sites) {
  constexpr int rounds = 6;
  const PetscInt columns = of_sites.rows();
  std::vector<Matrix> products;
  for (PetscInt first = 0; first < of_sites.columns(); first += columns)
    if (of_sites(0, first) > 0) products.push_back(of_sites.block(0, columns, first, columns));
  Matrix mixture(columns, 1);
  mixture(0) = 1;
  for (int round = 0; round < rounds && !products.empty(); ++round) {
    Reals squares;
    for (const Matrix &part : products)
      squares.push_back(
          std::max(multiply(transposed(mixture), multiply(part, mixture))(0), 1e-14 * part(0, 0)));
    const PetscReal usual = 10 * median(squares);
    Matrix sum(columns, columns);
    for (PetscInt n = 0; n < count(products); ++n) sum.add(usual / (usual + squares[n]), products[n]);
    Matrix step;
    if (!solve_damped(sum, step)) break;
    mixture.place(1, 0, step);
  }
  return mixture.block(1, columns - 1, 0, 1);
}

class GaussNewton {
public:
  GaussNewton(const SpaceTime &comms, const Slicing &slicing, Equation &equation, Vec anchor_state,
              const Forecast &start)
      : comms_(comms), setting_(equation, anchor_state, start),
        by_formula_(!slicing.adaptive() && equation.theta_formula()),
        sites_(own_sites(comms, slicing, start.model().traces, global_size(anchor_state), by_formula_,
                         all_sites_)),
        slice_seconds_(slicing.slices()) {
    const double share = static_cast<double>(global_size(anchor_state)) / size_of(comms.space());
    const double point_size = 3 * share * static_cast<double>(setting_.combinations.columns());
    cached_sites_ = static_cast<PetscInt>(std::min(cache_limit / point_size, 1e6));
  }

  /// How far to move in each direction, starting from `best`.
  Matrix minimize(Matrix best) {
    const PetscInt directions = best.rows();
    Matrix step(directions, 1);
    PetscReal lowest = std::numeric_limits<PetscReal>::infinity();
    for (int evaluation = 0; evaluation < most_evaluations; ++evaluation) {
      Matrix trial = best;
      trial.add(1, step);
      const Matrix products = residual_products(trial);
      const CpuTimer timer(shared_seconds_);
      if (!(products(0, 0) < lowest)) {
        if (evaluation == 0) break;
        step.scale_column(0, 0.25);
        continue;
      }
      best = trial;
      lowest = products(0, 0);
      if (!solve_damped(products, step)) break;
      const PetscReal promised_gain = -multiply(products.block(0, 1, 1, directions), step)(0);
      if (promised_gain < 0.1 * lowest) break;
    }
    return best;
  }

  /// Steps miss the differential equation by their own error, and so must a forecast of them. Returns
  /// the steps that it took to measure that in one slice.
  PetscReal measure_defects(const Forecast &forecast, const StepProbe &probe) {
    if (by_formula_ || !probe.run) return 0;
    const auto steps = static_cast<PetscReal>(probe.steps);
    Reals taken(slice_seconds_.size());
    const bool usable = for_own_sites([&](Site &site) {
      if (site.reach < least_steps_per_probed * steps * site.instant.dt) return;
      site.defect = defect_of_steps(setting_, forecast, probe, site.instant);
      taken[site.slice] += steps;
    });
    if (reduced(comms_.time(), MPI_MIN, usable ? 1 : 0) == 0)
      for (Site &site : sites_) site.defect.clear();
    return reduced(comms_.time(), MPI_MAX, *std::max_element(taken.begin(), taken.end()));
  }

  /// One more step, on the errors that the residuals cause. Sites where no combination does well, as in a
  /// fast transition, are kept from spoiling the others.
  void refine(Matrix &moves, const Response &response) {
    const PetscInt columns = moves.rows() + 1;
    Matrix all(columns, columns * all_sites_);
    const bool usable = for_own_sites([&](Site &site) {
      const Matrix values = site.point->as_errors(site.residuals(moves), moves, response, site.reach);
      multiply_into(transposed(values), values, all.column(site.number * columns));
    });
    if (reduced(comms_.time(), MPI_MIN, usable ? 1 : 0) == 0) return;
    sum_over_all(all);
    const CpuTimer timer(shared_seconds_);
    if (std::isfinite(all.norm())) moves.add(1, robust_step(all));
  }

  double seconds() const {
    const double slowest = *std::max_element(slice_seconds_.begin(), slice_seconds_.end());
    return shared_seconds_ + reduced(comms_.time(), MPI_MAX, slowest);
  }

private:
  /// [r J]^T [r J] over all points of all groups; infinite where the function cannot be evaluated.
  Matrix residual_products(const Matrix &moves) {
    Matrix products(moves.rows() + 1, moves.rows() + 1);
    const bool usable = for_own_sites([&](Site &site) {
      const Matrix values = site.residuals(moves);
      multiply_into(transposed(values), values, products.data(), 1);
    });
    if (!usable) products(0, 0) = std::numeric_limits<PetscReal>::infinity();
    sum_over_all(products);
    return products;
  }

  /// Returns whether the program could evaluate its function at all of them.
  bool for_own_sites(const std::function<void(Site &)> &visit) {
    bool usable = true;
    comms_.together([&] {
      try {
        setting_.equation.speculate([&] {
          for (PetscInt i = 0; i < count(sites_); ++i) {
            Site &site = sites_[i];
            const CpuTimer timer(slice_seconds_[site.slice]);
            if (!site.point)
              site.point.emplace(setting_, site.instant.time,
                                 by_formula_ ? std::optional(site.instant.dt) : std::nullopt);
            visit(site);
            if (i >= cached_sites_) site.point.reset();
          }
        });
      } catch (const PropagationFailure &failure) {
        comms_.meet_group_or_abort(failure.what());
        usable = false;
      }
    });
    return usable;
  }

  void sum_over_all(Matrix &values) const {
    reduce(comms_.space(), MPI_SUM, values.data(), values.size());
    reduce(comms_.time(), MPI_SUM, values.data(), values.size());
  }

  const SpaceTime &comms_;
  ResidualPoint::Setting setting_;
  /// Whether the residuals are those of the very steps.
  bool by_formula_;
  PetscInt all_sites_ = 0;
  std::vector<Site> sites_;
  PetscInt cached_sites_ = 0;
  Reals slice_seconds_;
  double shared_seconds_ = 0;
};

} // namespace

ResidualFit fit_residual(const SpaceTime &comms, const Slicing &slicing, Equation &equation, Vec anchor_state,
                         const Forecast &start, const Response &response, const StepProbe &probe) {
  double seconds = 0;
  std::optional<GaussNewton> solver;
  {
    const CpuTimer timer(seconds);
    solver.emplace(comms, slicing, equation, anchor_state, start);
  }
  const auto moved_by = [&](const Matrix &moves) {
    Matrix weights = start.weights();
    weights.add(1, multiply(start.model().directions, moves));
    return Forecast(start.model(), start.anchor(), std::move(weights));
  };
  Matrix moves = solver->minimize(Matrix(start.model().directions.columns(), 1));
  if (response) solver->refine(moves, response);
  const PetscReal steps = solver->measure_defects(moved_by(moves), probe);
  if (steps > 0 && response) solver->refine(moves, response);
  if (steps > 0 && !response) moves = solver->minimize(moves);
  return {moved_by(moves), seconds + solver->seconds(), steps};
}

} // namespace pintcast
