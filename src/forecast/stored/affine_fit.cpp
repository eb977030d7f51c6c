#include "forecast/stored/affine_fit.hpp"

#include "forecast/gauss_newton.hpp"
#include "forecast/tuning.hpp"
#include "support/clock.hpp"
#include "support/log_event.hpp"

#include <numeric>

namespace pintcast {
namespace {

MatrixView leading(const Matrix &matrix, PetscInt columns) { return {matrix.data(), matrix.rows(), columns}; }

} // namespace

Reals lumped_mass(const SpaceTime &comms, Equation &equation, const Instant &instant, Vec state) {
  const Handle<Vec> rate = duplicate(state);
  const Handle<Vec> at_rest = duplicate(state);
  const Handle<Vec> moving = duplicate(state);
  const PetscReal speed = (1 + norm(state)) / instant.dt;
  Reals mass(local_size(state), 1);
  try {
    equation.speculate([&] {
      check(VecZeroEntries(rate));
      equation.residual(instant.time, state, rate, at_rest);
      check(VecSet(rate, speed));
      equation.residual(instant.time, state, rate, moving);
    });
  } catch (const PropagationFailure &failure) {
    comms.meet_group_or_abort(failure.what());
    return mass;
  }
  check(VecAXPY(moving, -1, at_rest));
  const PetscReal least = 1e-12 * norm(moving);
  const ReadArray sums(moving);
  for (PetscInt i = 0; i < count(mass); ++i)
    if (std::abs(sums.data()[i]) > least) mass[i] = sums.data()[i] / speed;
  return mass;
}

AffineFit::AffineFit(const Context &context, std::vector<const StoredSolve *> solves, PetscReal anchor,
                     Vec state, const Reals &times)
    : context_(context), solves_(std::move(solves)), state_(duplicate(state)), no_rate_(duplicate(state)),
      result_(duplicate(state)), weights_(count(solves_), 1) {
  const Logged logged(Event::fit);
  const double started = cpu_seconds();
  check(VecZeroEntries(no_rate_));
  context.comms.together([&] {
    find_offsets(anchor, state);
    for (const PetscReal time : times) {
      Site &site = sites_.emplace_back(Site{time, {}, {}, {}, {}, {}, {}});
      const CpuTimer timer(site.seconds);
      read(time, Part::state, site.states);
      read(time, Part::function, site.functions);
    }
  });
  find_nearest();
  const Matrix directions = find_directions();
  const Matrix moves = minimize(directions.columns());
  weights_ = multiply(directions, moves);
  PetscReal others = 0;
  for (PetscInt j = 0; j < weights_.rows(); ++j) others += j == nearest_ ? 0 : weights_(j);
  weights_(nearest_) = 1 - others;

  double slowest = 0;
  double shared = 0;
  for (Site &site : sites_) {
    {
      const CpuTimer timer(site.seconds);
      multiply_into(leading(site.states, moves.rows()), moves, site.state.data(), 1);
      site.states = site.functions = site.function = site.mismatches = site.mismatch = {};
    }
    slowest = std::max(slowest, site.seconds);
    shared -= site.seconds;
  }
  spare_ = {};
  seconds_ = context.comms.largest(shared + cpu_seconds() - started + slowest);
}

void AffineFit::find_offsets(PetscReal anchor, Vec state) {
  const ReadArray wanted(state);
  Reals offset(local_size(state));
  for (const StoredSolve *solve : solves_) {
    solve->read_at(context_.comms.space(), context_.ordering, anchor, Part::state, offset.data());
    const bool same = std::equal(offset.begin(), offset.end(), wanted.data());
    std::transform(offset.begin(), offset.end(), wanted.data(), offset.begin(),
                   [](PetscScalar kept, PetscScalar value) { return value - kept; });
    offsets_.push_back(same ? Reals() : offset);
  }
}

void AffineFit::read(PetscReal time, Part part, Matrix &values) {
  values = Matrix(local_size(state_), count(solves_));
  for (PetscInt j = 0; j < values.columns(); ++j) {
    solves_[j]->read_at(context_.comms.space(), context_.ordering, time, part, values.column(j));
    if (part == Part::state) axpy(offsets_[j].size(), 1, offsets_[j].data(), values.column(j));
    if (part == Part::function)
      std::transform(context_.mass.begin(), context_.mass.end(), values.column(j), values.column(j),
                     std::multiplies<>());
  }
}

Matrix AffineFit::summed(PetscInt rows, PetscInt columns, const std::function<void(Site &, Matrix &)> &add) {
  const SpaceTime &comms = context_.comms;
  Matrix sum(rows, columns);
  const bool usable = evaluate_together(comms, context_.equation, [&] {
    for (Site &site : sites_) {
      const CpuTimer timer(site.seconds);
      add(site, sum);
    }
  });
  if (!usable) std::fill_n(sum.data(), sum.size(), std::numeric_limits<PetscReal>::infinity());
  comms.reduce_all(MPI_SUM, sum.data(), sum.size());
  return sum;
}

void AffineFit::mismatch(PetscReal time, const PetscScalar *state, const PetscScalar *function,
                         PetscScalar *result) {
  copy_in(state, state_);
  context_.equation.residual(time, state_, no_rate_, result_);
  copy_out(result_, result);
  axpy(local_size(state_), -1, function, result);
}

void AffineFit::find_nearest() {
  const Matrix squares = summed(count(solves_), 2, [&](Site &site, Matrix &sum) {
    site.mismatches = Matrix(site.states.rows(), sum.rows());
    for (PetscInt j = 0; j < sum.rows(); ++j) {
      mismatch(site.time, site.states.column(j), site.functions.column(j), site.mismatches.column(j));
      const MatrixView left{site.mismatches.column(j), site.mismatches.rows(), 1};
      multiply_into(transposed(left), left, &sum(j), 1);
    }
    const MatrixView function = leading(site.functions, 1);
    multiply_into(transposed(function), function, sum.column(1), 1);
  });
  for (PetscInt j = 1; j < squares.rows(); ++j)
    if (squares(j) <= squares(nearest_) || std::isnan(squares(nearest_))) nearest_ = j;
  const Reals &offset = offsets_[nearest_];
  const PetscReal own = std::inner_product(offset.begin(), offset.end(), offset.begin(), 0.0) * count(sites_);
  squared_offset_ = reduced(context_.comms.time(), MPI_SUM, reduced(context_.comms.space(), MPI_SUM, own));
  repeats_ = context_.comms.largest(
                 squares(nearest_) <= 1e-28 * squares(0, 1) && offsets_[nearest_].empty() ? 0 : 1) == 0;
}

/// Combinations of the solves' differences that are orthonormal over the sites, which then hold those.
Matrix AffineFit::find_directions() {
  const PetscInt solves = count(solves_);
  const Matrix products = summed(solves, solves + 1, [&](Site &site, Matrix &sum) {
    const PetscInt rows = site.states.rows();
    site.state = site.states.block(0, rows, nearest_, 1);
    site.function = site.functions.block(0, rows, nearest_, 1);
    site.mismatch = site.mismatches.block(0, rows, nearest_, 1);
    for (PetscInt j = 0; j < solves; ++j) {
      axpy(rows, -1, site.mismatch.data(), site.mismatches.column(j));
      axpy(rows, -1, site.state.data(), site.states.column(j));
      axpy(rows, -1, site.function.data(), site.functions.column(j));
    }
    axpy(static_cast<std::size_t>(solves) * solves, 1, gram(site.states).data(), sum.data());
    multiply_into(transposed(site.state), site.state, sum.column(solves), 1);
  });
  gram_ = products.left(solves);
  squared_size_ = std::max(products(0, solves), std::numeric_limits<PetscReal>::min());

  Matrix vectors = std::isfinite(products.norm()) ? gram_ : Matrix(solves, solves);
  Reals squares = symmetric_eigen(vectors);
  const PetscReal faintest = context_.noise * context_.noise * squared_size_;
  spare_ = Matrix(local_size(state_), solves);
  // Round-off in the products hides what is far below the largest, so that part gets products of its own.
  const auto weak = static_cast<PetscInt>(
      std::lower_bound(squares.begin(), squares.end(), 1e-10 * squares.back()) - squares.begin());
  if (weak > 1 && 1e-14 * squares.back() > faintest)
    vectors.place(0, 0, resolved(vectors.left(weak), squares));

  Matrix directions(solves, solves);
  PetscInt found = 0;
  for (PetscInt j = 0; j < solves && found + 1 < solves; ++j) {
    const PetscInt column = solves - 1 - j;
    if (!(squares[column] > faintest)) continue;
    axpy(solves, 1 / std::sqrt(squares[column]), vectors.column(column), directions.column(found++));
  }
  directions = directions.left(found);
  for (Site &site : sites_) {
    const CpuTimer timer(site.seconds);
    for (Matrix *values : {&site.states, &site.functions, &site.mismatches}) {
      multiply_into(*values, directions, spare_.data());
      std::swap(*values, spare_);
    }
  }
  return directions;
}

/// Orthogonal combinations of the `weak` ones, whose `squares` replace the first.
Matrix AffineFit::resolved(const Matrix &weak, Reals &squares) {
  Matrix products = summed(weak.columns(), weak.columns(), [&](Site &site, Matrix &sum) {
    multiply_into(site.states, weak, spare_.data());
    sum.add(1, gram(leading(spare_, weak.columns())));
  });
  const Reals found = symmetric_eigen(products);
  std::copy(found.begin(), found.end(), squares.begin());
  return multiply(weak, products);
}

/// [r J]^T [r J] for the mismatch r and its derivatives in each direction.
Matrix AffineFit::products_at(const Matrix &moves) {
  const PetscReal nudge = 1e-7 * (std::sqrt(squared_size_) + moves.norm() + std::sqrt(gram_.norm()));
  return summed(moves.rows() + 1, moves.rows() + 1, [&](Site &site, Matrix &sum) {
    const PetscInt rows = site.state.rows();
    Matrix state = site.state;
    Matrix function = site.function;
    multiply_into(leading(site.states, moves.rows()), moves, state.data(), 1);
    multiply_into(leading(site.functions, moves.rows()), moves, function.data(), 1);
    Matrix &values = spare_;
    mismatch(site.time, state.data(), function.data(), values.data());
    axpy(rows, 1, values.data(), function.data());
    Matrix moved;
    for (PetscInt j = 1; j < sum.columns(); ++j) {
      moved = state;
      axpy(rows, nudge, site.states.column(j - 1), moved.data());
      mismatch(site.time, moved.data(), function.data(), values.column(j));
      values.scale_column(j, 1 / nudge);
      axpy(rows, -1, site.functions.column(j - 1), values.column(j));
    }
    sum.add(1, gram(leading(values, sum.columns())));
  });
}

/// The same products at the nearest solve, from the mismatches of the others. They need no evaluation.
Matrix AffineFit::secant_products(PetscInt directions) {
  return summed(directions + 1, directions + 1, [&](Site &site, Matrix &sum) {
    spare_.place(0, 0, site.mismatch);
    std::copy_n(site.mismatches.data(), site.mismatch.size() * directions, spare_.column(1));
    sum.add(1, gram(leading(spare_, sum.columns())));
  });
}

/// Whether the mismatch at these moves is nearly what the secants say, or too small to matter.
bool AffineFit::secants_hold(const Matrix &moves) {
  const Matrix squares = summed(3, 1, [&](Site &site, Matrix &sum) {
    Matrix state = site.state;
    Matrix function = site.function;
    Matrix expected = site.mismatch;
    multiply_into(leading(site.states, moves.rows()), moves, state.data(), 1);
    multiply_into(leading(site.functions, moves.rows()), moves, function.data(), 1);
    multiply_into(leading(site.mismatches, moves.rows()), moves, expected.data(), 1);
    Matrix found(state.rows(), 1);
    mismatch(site.time, state.data(), function.data(), found.data());
    expected.add(-1, found);
    int row = 0;
    for (const Matrix *values : {&expected, &found, &function}) sum(row++) += std::pow(values->norm(), 2);
  });
  return context_.comms.largest(squares(0) <= std::max(tuning::least_gain * squares(1),
                                                       context_.noise * context_.noise * squares(2))
                                    ? 0
                                    : 1) == 0;
}

/// Gauss-Newton from the nearest solve, unless secants do.
Matrix AffineFit::minimize(PetscInt directions) {
  const auto products = [&](const Matrix &moves) { return products_at(moves); };
  const auto step = [&](const Matrix &found) {
    Matrix gradient = found.block(1, directions, 0, 1);
    gradient.scale_column(0, -1);
    return truncated_solution(found.block(1, directions, 1, directions), gradient, 1e-13);
  };
  // What a step leaves undone is of second order.
  const PetscReal short_step = std::sqrt(10 * context_.noise * squared_size_);
  const Matrix secants = secant_products(directions);
  if (directions > 0 && std::isfinite(secants.norm()))
    if (Matrix moves = step(secants); secants_hold(moves)) return moves;
  return pintcast::minimize({products, step, tuning::most_stored_evaluations, short_step},
                            Matrix(directions, 1));
}

PetscReal AffineFit::squared_distance(PetscInt solve) const {
  Matrix difference = weights_;
  difference(solve) -= 1;
  return std::abs(multiply(transposed(difference), multiply(gram_, difference))(0));
}

/// A solve is worth little if it is far from this case, or has a close neighbour that is newer.
PetscReal AffineFit::worth(PetscInt solve) const {
  const PetscReal away = squared_distance(solve);
  PetscReal gap = away;
  for (PetscInt j = solve + 1; j < gram_.rows(); ++j)
    gap = std::min(gap, std::abs(gram_(solve, solve) - 2 * gram_(solve, j) + gram_(j, j)));
  const PetscReal worth = gap / (away * away);
  return away > 1e-20 * squared_size_ && std::isfinite(worth) ? worth : 0;
}

void AffineFit::predict(PetscReal time, Vec state) {
  for (const Site &site : sites_)
    if (site.time == time) return copy_in(site.state.data(), state);
  Matrix states;
  read(time, Part::state, states);
  multiply_into(states, weights_, WriteArray(state).data());
}

void AffineFit::predict_changes(PetscReal origin, const Reals &times, PetscScalar *changes) {
  const RowRange rows = context_.ordering.rows();
  const auto column = [&](std::ptrdiff_t j) { return changes + j * rows.count; };
  std::fill(changes, column(count(times)), 0);
  for (PetscInt j = 0; j < count(solves_); ++j)
    if (weights_(j) != 0) solves_[j]->add_states(context_.comms.space(), rows, times, weights_(j), changes);
  const auto at_origin = std::find(times.begin(), times.end(), origin) - times.begin();
  const Reals base(column(at_origin), column(at_origin + 1));
  for (PetscInt j = 0; j < count(times); ++j) {
    axpy(base.size(), -1, base.data(), column(j));
    context_.ordering.from_file(column(j));
  }
}

std::unique_ptr<GuessPath> AffineFit::guess_path(const Reals &knots) {
  Matrix changes(local_size(state_), count(knots));
  predict_changes(knots.front(), knots, changes.data());
  return std::make_unique<KnotPath>(knots, std::move(changes));
}

} // namespace pintcast
