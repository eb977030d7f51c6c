#include "forecast/trained/residual_fit.hpp"

#include "forecast/gauss_newton.hpp"
#include "forecast/trained/residual_point.hpp"
#include "forecast/tuning.hpp"
#include "parareal/propagator.hpp"
#include "spacetime/step_density.hpp"
#include "support/clock.hpp"

#include <cmath>
#include <limits>

namespace pintcast {
namespace {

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
  /// [r J]^T [r J] of the errors that its residuals cause.
  Matrix products{};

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
  const bool long_solve =
      steps_until(covered) - steps_until(0) > tuning::steps_per_point * 2 * tuning::fewest_points;
  // A small system needs more points to have more equations than weights.
  const PetscInt wanted =
      std::max((long_solve ? 2 : 1) * tuning::fewest_points, 4 * traces.runs() / unknowns);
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

/// The least-squares step from [r J]^T [r J].
std::optional<Matrix> damped_step(const Matrix &products) {
  const PetscInt directions = products.rows() - 1;
  Matrix normal = products.block(1, directions, 1, directions);
  PetscReal largest = 0;
  for (PetscInt j = 0; j < directions; ++j) largest = std::max(largest, normal(j, j));
  for (PetscInt j = 0; j < directions; ++j) normal(j, j) += 1e-13 * largest;
  Matrix step = products.block(1, directions, 0, 1);
  step.scale_column(0, -1);
  return solve_positive_definite(std::move(normal), step) ? std::optional(step) : std::nullopt;
}

class EquationFit {
public:
  EquationFit(const SpaceTime &comms, const Slicing &slicing, Equation &equation, Vec anchor_state,
              const RunCombination &start)
      : comms_(comms), setting_(equation, anchor_state, start),
        by_formula_(!slicing.adaptive() && equation.theta_formula()),
        sites_(own_sites(comms, slicing, start.model().traces, global_size(anchor_state), by_formula_,
                         all_sites_)),
        slice_seconds_(slicing.slices()) {
    const double share = static_cast<double>(global_size(anchor_state)) / size_of(comms.space());
    const double point_size = 3 * share * static_cast<double>(setting_.combinations.columns());
    cached_sites_ = static_cast<PetscInt>(std::min(cache_limit / point_size, 1e6));
  }

  /// How far to move in each direction, starting from `moves`.
  Matrix minimize(const Matrix &moves) {
    const auto products = [&](const Matrix &trial) { return residual_products(trial); };
    const auto step = [&](const Matrix &found) {
      const CpuTimer timer(shared_seconds_);
      return damped_step(found);
    };
    return pintcast::minimize({products, step, tuning::most_trained_evaluations}, moves);
  }

  /// Steps miss the differential equation by their own error, and so must a forecast of them. Returns
  /// the steps that it took to measure that in one slice.
  PetscReal measure_defects(const RunCombination &forecast, const StepProbe &probe) {
    if (by_formula_ || !probe.run) return 0;
    const auto steps = static_cast<PetscReal>(probe.steps);
    Reals taken(slice_seconds_.size());
    const bool usable = for_own_sites([&](Site &site) {
      if (site.reach < tuning::least_steps_per_probed * steps * site.instant.dt) return;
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
    const bool usable = for_own_sites([&](Site &site) {
      const Matrix values = site.point->as_errors(site.residuals(moves), moves, response, site.reach);
      site.products = multiply(transposed(values), values);
      reduce(comms_.space(), MPI_SUM, site.products.data(), site.products.size());
    });
    const auto is_sound = [](const Site &site) { return std::isfinite(site.products.norm()); };
    if (comms_.largest(usable && std::all_of(sites_.begin(), sites_.end(), is_sound) ? 0 : 1) == 0)
      moves.add(1, robust_step(moves.rows() + 1));
  }

  double seconds() const {
    const double slowest = *std::max_element(slice_seconds_.begin(), slice_seconds_.end());
    return shared_seconds_ + reduced(comms_.time(), MPI_MAX, slowest);
  }

private:
  /// Sites whose residual stays far above the median get less weight in each round. Only one number of each
  /// site goes to other groups.
  Matrix robust_step(PetscInt columns) {
    Matrix mixture(columns, 1);
    mixture(0) = 1;
    for (int round = 0; round < tuning::robust_rounds; ++round) {
      Reals squares(all_sites_);
      for (const Site &site : sites_) {
        const CpuTimer timer(slice_seconds_[site.slice]);
        const Matrix &part = site.products;
        if (part(0, 0) > 0)
          squares[site.number] =
              std::max(multiply(transposed(mixture), multiply(part, mixture))(0), 1e-14 * part(0, 0));
      }
      reduce(comms_.time(), MPI_MAX, squares.data(), squares.size());
      PetscReal usual = 0;
      {
        const CpuTimer timer(shared_seconds_);
        Reals counted;
        std::remove_copy(squares.begin(), squares.end(), std::back_inserter(counted), 0);
        if (!counted.empty()) usual = tuning::outlier * median(counted);
      }
      Matrix sum(columns, columns);
      for (const Site &site : sites_) {
        const CpuTimer timer(slice_seconds_[site.slice]);
        if (squares[site.number] > 0) sum.add(usual / (usual + squares[site.number]), site.products);
      }
      reduce(comms_.time(), MPI_SUM, sum.data(), sum.size());
      const CpuTimer timer(shared_seconds_);
      const std::optional<Matrix> step = damped_step(sum);
      if (step) mixture.place(1, 0, *step);
    }
    return mixture.block(1, columns - 1, 0, 1);
  }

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
    return evaluate_together(comms_, setting_.equation, [&] {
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
  }

  void sum_over_all(Matrix &values) const { comms_.reduce_all(MPI_SUM, values.data(), values.size()); }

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
                         const RunCombination &start, const Response &response, const StepProbe &probe) {
  double seconds = 0;
  std::optional<EquationFit> solver;
  {
    const CpuTimer timer(seconds);
    solver.emplace(comms, slicing, equation, anchor_state, start);
  }
  const auto moved_by = [&](const Matrix &moves) {
    Matrix weights = start.weights();
    weights.add(1, multiply(start.model().directions, moves));
    return RunCombination(start.model(), start.anchor(), std::move(weights));
  };
  Matrix moves = solver->minimize(Matrix(start.model().directions.columns(), 1));
  if (response) solver->refine(moves, response);
  const PetscReal steps = solver->measure_defects(moved_by(moves), probe);
  if (steps > 0 && response) solver->refine(moves, response);
  if (steps > 0 && !response) moves = solver->minimize(moves);
  return {moved_by(moves), seconds + solver->seconds(), steps};
}

} // namespace pintcast
