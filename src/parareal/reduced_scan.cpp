#include "parareal/reduced_scan.hpp"

#include "support/clock.hpp"

namespace pintcast {
namespace {

/// y -> A y + b for each column b, as the matrix [A b]. Returns `later` after `earlier`.
Matrix composed(const Matrix &later, const Matrix &earlier) {
  const PetscInt size = later.rows();
  Matrix result = multiply({later.data(), size, size}, earlier);
  axpy(result.size() - static_cast<std::size_t>(size) * size, 1, later.column(size), result.column(size));
  return result;
}

Matrix widened(const Matrix &matrix, PetscInt rows, PetscInt columns) {
  Matrix result(rows, columns);
  result.place(0, 0, matrix);
  return result;
}

} // namespace

/// Vectors are relative to their fields here, and so the basis is orthonormal as the tolerance sees it.
class ReducedScan::Rounds {
public:
  Rounds(FrozenEquation &equation, Attempt &attempt)
      : equation_(equation), attempt_(attempt), own_(attempt.own), sweep_(attempt.sweep),
        comms_(own_.comms()), rows_(local_size(own_.scratch())), lanes_(count(attempt.lanes)),
        weights_(duplicate(own_.scratch())), vector_(duplicate(weights_)), stiffness_(duplicate(weights_)),
        mass_(duplicate(weights_)), basis_(rows_, 0) {}

  /// Returns the number of rounds.
  PetscInt run() {
    agree_on_weights();
    for_own_slices([&](PetscInt n, Slice &slice) { begin(n, slice); });
    PetscInt round = 0;
    for (PetscReal first_size = 0; round < tuning::most_scan_rounds; ++round) {
      Matrix sketch = sketch_residuals(round);
      const PetscReal size = std::sqrt(reduced(comms_.space(), MPI_SUM, sketch.norm() * sketch.norm()));
      if (round == 0) first_size = size;
      if (!std::isfinite(size)) attempt_.broken = true;
      if (comms_.largest(std::isfinite(size) && size > tuning::scan_reduction * first_size ? 0 : 1) > 0)
        break;
      const PetscInt known = basis_.columns();
      in_common([&] { extend_basis(sketch); });
      if (basis_.columns() == known) break;
      for_own_slices([&](PetscInt n, Slice &slice) { reduce_slice(n, slice, known); });
      scan(round);
    }
    hand_over();
    return round;
  }

private:
  struct Slice {
    std::unique_ptr<FrozenOperator> frozen;
    /// For each lane, what enters at the start beside the error of the slices before.
    Matrix entering;
    /// J and M times the basis. The second stays empty while M is the identity.
    Matrix stiff_basis, mass_basis;
    Matrix stiffness, mass;
    /// From the coordinates that the slice before leaves to those that this one does.
    Matrix map;
    /// For each lane: what the slice before leaves.
    Matrix incoming;
  };

  void for_own_slices(const std::function<void(PetscInt, Slice &)> &body) {
    for (PetscInt n = std::max(own_.begin(sweep_), sweep_.first + 1); n < own_.end(sweep_); ++n)
      attempt_.work(n, [&] { body(n, slices_[n]); });
  }

  /// For work that each group does once, and that needs what all slices have done before.
  void in_common(const std::function<void()> &work, PetscReal repeats = 1) {
    PathLength latest;
    for (PetscInt n = own_.begin(sweep_); n < own_.end(sweep_); ++n) latest.wait_for(attempt_.clock(n));
    const double started = cpu_seconds();
    work();
    latest.seconds += repeats * (cpu_seconds() - started);
    for (PetscInt n = own_.begin(sweep_); n < own_.end(sweep_); ++n) attempt_.clock(n) = latest;
  }

  PetscReal length(PetscInt from, PetscInt to) const {
    return own_.slicing().boundary(to).time - own_.slicing().boundary(from).time;
  }
  void put(const PetscScalar *relative) {
    copy_in(relative, vector_);
    check(VecPointwiseDivide(vector_, vector_, weights_));
  }
  void get(Vec vector, PetscScalar *relative) {
    check(VecPointwiseMult(vector, vector, weights_));
    copy_out(vector, relative);
  }
  Matrix summed_in_space(Matrix part) const {
    reduce(comms_.space(), MPI_SUM, part.data(), part.size());
    return part;
  }
  Matrix coordinates(MatrixView vectors) const {
    return summed_in_space(multiply(transposed(basis_), vectors));
  }

  void agree_on_weights() {
    const PetscInt middle = (sweep_.first + sweep_.end) / 2;
    check(VecSet(weights_, 1));
    if (own_.owns(middle) && own_[middle].field_norm)
      weights_ = inverse_scales(*own_[middle].field_norm, weights_);
    broadcast(comms_.time(), own_.slicing().owner(middle), WriteArray(weights_).data(), rows_);
    for (PetscInt n = own_.begin(sweep_); n < std::min(own_.end(sweep_), sweep_.end - 1); ++n)
      for (const Lane lane : attempt_.lanes) {
        // What the exact slice carries on is taken to be its own.
        check(n == sweep_.first ? VecCopy(attempt_.carried(n, lane), vector_) : VecZeroEntries(vector_));
        attempt_.work(n, [&] { add_source(attempt_, n, lane, vector_); });
        attempt_.send(n, n + 1, {0, 0, n + 1, lane}, vector_);
      }
    for (PetscInt n = std::max(own_.begin(sweep_), sweep_.first + 1); n < own_.end(sweep_); ++n)
      for (const Lane lane : attempt_.lanes)
        attempt_.receive(n - 1, n, {0, 0, n, lane}, attempt_.predicted[{n, lane}] = duplicate(vector_));
  }

  void begin(PetscInt n, Slice &slice) {
    slice.frozen = equation_.freeze(n, tuning::smoothing_shifts / length(sweep_.first, sweep_.end), nullptr);
    slice.entering = Matrix(rows_, lanes_);
    slice.incoming = Matrix(0, lanes_);
    slice.map = Matrix(0, lanes_);
    for (PetscInt j = 0; j < lanes_; ++j) {
      check(VecCopy(attempt_.predicted.at({n, attempt_.lanes[j]}), vector_));
      if (attempt_.lanes[j] == correction_lane && own_[n].history_offset != nullptr)
        check(VecAXPY(vector_, 1, own_[n].history_offset));
      get(vector_, slice.entering.column(j));
    }
  }

  /// Of M x' + J x = 0 over the slice, for the correction, in `stiffness_`.
  void residual(PetscInt n, Slice &slice) {
    const PetscInt lane = lanes_ - 1;
    const Matrix entering = slice.entering.block(0, rows_, lane, 1);
    const PetscInt size = basis_.columns();
    Matrix lost = slice.incoming.block(0, size, lane, 1);
    Matrix leaving = slice.map.block(0, size, size + lane, 1);
    multiply_into({slice.map.data(), size, size}, lost, leaving.data(), 1);
    Matrix twice_mean = coordinates(entering);
    twice_mean.add(1, lost);
    twice_mean.add(1, leaving);
    lost.add(-1, leaving);
    Matrix change = entering;
    multiply_into(basis_, lost, change.data(), 1);
    put(change.data());
    slice.frozen->multiply(vector_, stiffness_, mass_);
    put(size > 0 ? multiply(slice.stiff_basis, twice_mean).data() : Matrix(rows_, 1).data());
    check(VecWAXPY(stiffness_, -length(n, n + 1) / 2, vector_, mass_));
  }

  /// Random sums over all slices of their smoothed residuals, without what the basis spans.
  Matrix sketch_residuals(PetscInt round) {
    Matrix sketch(rows_, tuning::scan_block);
    Reals smooth(rows_);
    for_own_slices([&](PetscInt n, Slice &slice) {
      residual(n, slice);
      slice.frozen->solve(stiffness_, vector_);
      get(vector_, smooth.data());
      for (PetscInt j = 0; j < sketch.columns(); ++j)
        axpy(rows_, scattered(n * tuning::most_scan_rounds + round, static_cast<int>(j)), smooth.data(),
             sketch.column(j));
    });
    reduce(comms_.time(), MPI_SUM, sketch.data(), sketch.size());
    in_common([&] { take_out_basis(sketch); });
    return sketch;
  }

  void take_out_basis(Matrix &vectors) const {
    Matrix shares(basis_.columns(), vectors.columns());
    shares.add(-1, coordinates(vectors));
    multiply_into(basis_, shares, vectors.data(), 1);
  }

  /// The first group's small matrix holds for all, or else round-off might turn their bases apart.
  void extend_basis(const Matrix &sketch) {
    Matrix turn = summed_in_space(gram(sketch));
    const Reals squares = symmetric_eigen(turn);
    for (PetscInt j = 0; j < turn.columns(); ++j)
      turn.scale_column(j, squares[j] > tuning::faintest_sketch * squares.back() ? 1 / std::sqrt(squares[j])
                                                                                 : 0);
    broadcast(comms_.space(), 0, turn.data(), turn.size());
    broadcast(comms_.time(), 0, turn.data(), turn.size());
    PetscInt dropped = 0;
    while (dropped < turn.columns() && turn.block(0, turn.rows(), dropped, 1).norm() == 0) ++dropped;
    const PetscInt known = basis_.columns();
    const PetscInt added = std::min(turn.columns() - dropped, global_size(vector_) - known);
    basis_ = widened(basis_, rows_, known + added);
    multiply_into(sketch, {turn.column(turn.columns() - added), turn.rows(), added}, basis_.column(known));
  }

  /// Adds the rows and columns from `known` on to the Galerkin matrix of `products`.
  void extend_projection(Matrix &projection, const Matrix &products, PetscInt known) const {
    const PetscInt size = basis_.columns();
    projection = widened(projection, size, size);
    projection.place(0, known, coordinates({products.column(known), rows_, size - known}));
    projection.place(known, 0,
                     summed_in_space(multiply({basis_.column(known), rows_, size - known, true},
                                              {products.data(), rows_, known})));
  }

  void reduce_slice(PetscInt n, Slice &slice, PetscInt known) {
    const PetscInt size = basis_.columns();
    slice.stiff_basis = widened(slice.stiff_basis, rows_, size);
    Matrix masses(rows_, size - known);
    PetscReal difference = 0;
    for (PetscInt j = known; j < size; ++j) {
      put(basis_.column(j));
      slice.frozen->multiply(vector_, stiffness_, mass_);
      check(VecAXPY(vector_, -1, mass_));
      difference += norm(vector_);
      get(stiffness_, slice.stiff_basis.column(j));
      get(mass_, masses.column(j - known));
    }
    extend_projection(slice.stiffness, slice.stiff_basis, known);
    if (difference == 0 && slice.mass_basis.columns() == 0) {
      slice.mass = Matrix::identity(size);
    } else {
      slice.mass_basis =
          widened(slice.mass_basis.columns() == known ? slice.mass_basis : basis_, rows_, size);
      slice.mass_basis.place(0, known, masses);
      extend_projection(slice.mass, slice.mass_basis, known);
    }
    const Matrix across = integrated(n, slice);
    slice.map = widened(across, size, size + lanes_);
    slice.map.place(0, size, multiply(across, coordinates(slice.entering)));
  }

  /// Steps of the two-stage SDIRK method, by squaring.
  Matrix integrated(PetscInt n, const Slice &slice) const {
    PetscInt steps = 1;
    while (steps < tuning::most_scan_steps &&
           2 * static_cast<PetscReal>(steps) <= sweep_.slices[n].fine.work.steps)
      steps *= 2;
    const PetscReal step = length(n, n + 1) / static_cast<PetscReal>(steps);
    const PetscReal diagonal = equation_.diagonal_like_fine_steps(n, step);
    Matrix shifted = slice.mass;
    shifted.add(diagonal * step, slice.stiffness);
    Matrix euler = slice.mass;
    if (reduced(comms_.space(), MPI_MIN, solve_general(std::move(shifted), euler) ? 1 : 0) == 0)
      throw PropagationFailure(PETSC_ERR_MAT_LU_ZRPVT, "the reduced equation is singular");
    const PetscReal carried = (1 - diagonal) / diagonal;
    Matrix result(euler.rows(), euler.rows());
    result.add(1 - carried, euler);
    result.add(carried, multiply(euler, euler));
    for (; steps > 1; steps /= 2) result = multiply(result, result);
    return result;
  }

  /// Gives each slice what all before it leave, by doubling between the groups.
  void scan(PetscInt round) {
    const PetscInt size = basis_.columns();
    const Matrix nothing = widened(Matrix::identity(size), size, size + lanes_);
    Matrix so_far = nothing;
    const auto levels = std::ceil(std::log2(static_cast<PetscReal>(sweep_.end - sweep_.first)));
    in_common([&] { so_far = composed(nothing, so_far); }, levels);
    for (const auto &[n, slice] : slices_)
      if (!attempt_.broken) so_far = composed(slice.map, so_far);
    Matrix incoming(size, lanes_);
    const int group = comms_.group();
    for (int distance = 1;; distance *= 2) {
      // After the last level each group has all up to its own, and the next needs just that.
      const bool last = distance >= comms_.groups();
      const int reach = last ? 1 : distance;
      const Post::Label label{1, round, distance, 0};
      if (group + reach < comms_.groups())
        attempt_.post.send(group + reach, label, Reals(so_far.data(), so_far.data() + so_far.size()));
      if (group >= reach) {
        Matrix earlier(size, size + lanes_);
        std::copy_n(attempt_.post.receive(group - reach, label).data(), earlier.size(), earlier.data());
        if (last)
          incoming = earlier.block(0, size, size, lanes_);
        else
          so_far = composed(so_far, earlier);
      }
      if (last) break;
    }
    for_own_slices([&](PetscInt, Slice &slice) {
      slice.incoming = incoming;
      incoming = slice.map.block(0, size, size, lanes_);
      multiply_into({slice.map.data(), size, size}, slice.incoming, incoming.data(), 1);
    });
  }

  void hand_over() {
    for_own_slices([&](PetscInt n, Slice &slice) {
      const Matrix errors = multiply(basis_, slice.incoming);
      for (PetscInt j = 0; j < lanes_; ++j) {
        put(errors.column(j));
        check(VecAXPY(attempt_.predicted.at({n, attempt_.lanes[j]}), 1, vector_));
      }
    });
  }

  FrozenEquation &equation_;
  Attempt &attempt_;
  OwnSlices &own_;
  const Sweep &sweep_;
  const SpaceTime &comms_;
  PetscInt rows_, lanes_;
  Handle<Vec> weights_, vector_, stiffness_, mass_;
  Matrix basis_;
  /// This group's, but for the exact one.
  std::map<PetscInt, Slice> slices_;
};

bool ReducedScan::applies(const Sweep &sweep) const {
  return sweep.end - sweep.first >= 2 * tuning::fewest_blocks;
}

PetscReal ReducedScan::cost_of_prediction(const Sweep &sweep) const {
  const auto slices = static_cast<PetscReal>(sweep.end - sweep.first);
  const FrozenEquation::Costs costs = equation_.frozen_costs(slices / tuning::smoothing_shifts);
  constexpr PetscReal block = tuning::scan_block;
  PetscReal cost = costs.freezing + costs.solve;
  for (PetscInt round = 1; round <= rounds_; ++round) {
    const PetscReal size = block * static_cast<PetscReal>(round);
    const PetscReal multiplications = 5 * rows_ * block * size + (6 + std::log2(slices)) * std::pow(size, 3);
    cost += costs.solve + (block + 1) * costs.product + tuning::seconds_per_multiplication * multiplications +
            tuning::seconds_per_number * rows_ * (8 * block + 2 * size);
  }
  return cost;
}

void ReducedScan::predict(Attempt &attempt) {
  rounds_ = std::max<PetscInt>(1, Rounds(equation_, attempt).run());
  attempt.missed_growth = std::numeric_limits<PetscReal>::infinity();
}

} // namespace pintcast
