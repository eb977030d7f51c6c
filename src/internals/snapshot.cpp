#include "internals/snapshot.hpp"

#include "internals/private.hpp"
#include "internals/progress.hpp"
#include "internals/ts_state.hpp"

namespace pintcast {
namespace {

constexpr int bdf_slots = 8;

// PETSc declares these in no header. Only their leading members are repeated here, as they are in
// every release up to PINTCAST_NEWEST_PETSC of cmake/PetscFeatures.cmake.
struct BdfData {
  PetscInt order, known;
  std::array<PetscReal, bdf_slots> times;
  std::array<Vec, bdf_slots> states, transient_variables;
};
struct ThetaData {
  PetscReal stage_time;
  std::array<Vec, 2> stages;
  Vec last_state;
};
struct AlphaData {
  std::array<PetscReal, 3> scalars;
  std::array<Vec, 3> states, rates;
};
struct Alpha2Data {
  std::array<PetscReal, 4> scalars;
  std::array<Vec, 3> states, velocities, accelerations;
};
/// Only as in 3.18 and 3.19. From then on TSGetStages() tells the number.
struct ArkimexTableau {
  char *name;
  PetscInt order, stages;
};
struct ArkimexData {
  ArkimexTableau *tableau;
  Vec *stages, *slopes;
  std::array<Vec *, 4> other_stages;
  std::array<Vec, 3> work_vectors;
#if PINTCAST_HAS_ALGEBRAIC_ROWS
  IS algebraic_rows;
#endif
  PetscScalar *weights;
  PetscReal shift, stage_time;
};

enum Slot {
  step_number,
  now,
  dt,
  postponed,
  held,
  last_dt,
  goes_on,
  last_stage_time,
  bdf_order,
  bdf_known,
  bdf_times
};
constexpr std::size_t header_length = bdf_times + bdf_slots;

struct Kept {
  Vec vector;
  /// The solution or the velocity, of which this is an earlier value; null for a rate.
  Vec earlier_of;
  /// How many steps ago, for equal steps. A rate is that of the step that began so long ago.
  PetscReal age;
};

template <class Data>
Data &data_of(TS ts) {
  return *static_cast<Data *>(ts->data);
}

/// ARKIMEX cannot evaluate the slope of an implicit equation, and takes it from the step before.
bool keeps_slope(TS ts) {
  return (has_type(ts, TSARKIMEX) || has_type(ts, "dirk")) &&
         (ts->equation_type >= TS_EQ_IMPLICIT || solves_for_first_slope(ts));
}

/// When ARKIMEX solves for its first slope, it does so at the time of its last stage, whenever that was.
PetscReal *time_of_first_slope(TS ts) {
  const bool matters = PINTCAST_KNOWS_INTEGRATOR_DATA && keeps_slope(ts) && solves_for_first_slope(ts);
  return matters ? &data_of<ArkimexData>(ts).stage_time : nullptr;
}

/// The error estimate of the theta methods looks one step back.
bool keeps_last_state(TS ts) {
  return is_adaptive(ts) && (has_type(ts, TSBEULER) || has_type(ts, TSCN) || has_type(ts, TSTHETA));
}

std::vector<Kept> kept_vectors(TS ts) {
  std::vector<Kept> kept;
  if (hides_history(ts)) return kept;
  if (has_type(ts, TSBDF)) {
    for (PetscInt i = 0; i < std::min<PetscInt>(asked(TSBDFGetOrder, ts) + 2, bdf_slots); ++i)
      kept.push_back({data_of<BdfData>(ts).states[i], ts->vec_sol, static_cast<PetscReal>(i)});
  } else if (has_type(ts, TSALPHA)) {
    PetscReal gamma = 0;
    check(TSAlphaGetParams(ts, nullptr, nullptr, &gamma));
    kept = {{data_of<AlphaData>(ts).states[0], ts->vec_sol, 1},
            {data_of<AlphaData>(ts).rates[2], nullptr, gamma}};
  } else if (has_type(ts, TSALPHA2)) {
    const Alpha2Data &data = data_of<Alpha2Data>(ts);
    kept = {{data.states[0], ts->vec_sol, 1},
            {data.velocities[0], ts->vec_dot, 1},
            {data.accelerations[2], nullptr, 0}};
  } else if (keeps_slope(ts)) {
    PetscInt stages = 0;
    Vec *values = nullptr;
    check(TSGetStages(ts, &stages, &values));
    if (stages == 0) stages = data_of<ArkimexData>(ts).tableau->stages;
    kept = {{data_of<ArkimexData>(ts).slopes[stages - 1], nullptr, 0.5}};
  } else if (keeps_last_state(ts)) {
    kept = {{data_of<ThetaData>(ts).last_state, ts->vec_sol, 1}};
  }
  return kept;
}

void go_on_from_history(TS ts, PetscReal step_before) {
  ts->steprestart = PETSC_FALSE;
  ts->ptime_prev = ts->ptime - step_before;
  if (!has_type(ts, TSBDF)) return;
  const BdfData &data = data_of<BdfData>(ts);
  for (PetscInt i = 1; i <= data.known && data.transient_variables[i] != nullptr; ++i)
    check(TSComputeTransientVariable(ts, data.states[i], data.transient_variables[i]));
}

} // namespace

bool hides_history(TS ts) {
  return !PINTCAST_KNOWS_INTEGRATOR_DATA &&
         (has_type(ts, TSBDF) || has_type(ts, TSALPHA) || has_type(ts, TSALPHA2) || keeps_slope(ts) ||
          keeps_last_state(ts));
}

bool has_history(TS ts) { return !kept_vectors(ts).empty(); }

std::size_t snapshot_length(TS ts) {
  return header_length + local_state_size(ts) + kept_vectors(ts).size() * local_size(ts->vec_sol);
}

void take_snapshot(TS ts, Snapshot &snapshot) {
  const auto real = [](PetscInt value) { return static_cast<PetscReal>(value); };
  const std::vector<Kept> kept = kept_vectors(ts);
  const PetscInt rows = local_size(ts->vec_sol);
  const Instant instant = current_instant(ts);
  snapshot.resize(header_length + local_state_size(ts) + kept.size() * rows);
  snapshot[step_number] = real(instant.step);
  snapshot[now] = instant.time;
  snapshot[dt] = instant.dt;
  snapshot[postponed] = instant.postponed_dt;
  snapshot[held] = real(instant.steps_held);
  snapshot[last_dt] = ts->ptime - ts->ptime_prev;
  if (const PetscReal *time = time_of_first_slope(ts)) snapshot[last_stage_time] = *time;
  snapshot[goes_on] = kept.empty() || will_restart(ts) ? 0 : 1;
  read_state(ts, snapshot.data() + header_length);
  if (snapshot[goes_on] == 0) return;
  PetscScalar *place = snapshot.data() + header_length + local_state_size(ts);
  for (const Kept &one : kept) copy_out(one.vector, std::exchange(place, place + rows));
  if (!has_type(ts, TSBDF)) return;
  const BdfData &data = data_of<BdfData>(ts);
  snapshot[bdf_order] = real(data.order);
  snapshot[bdf_known] = real(std::min(data.known, count(kept) - 1));
  std::copy(data.times.begin(), data.times.end(), &snapshot[bdf_times]);
}

void restore_snapshot(const Snapshot &snapshot, TS ts) {
  write_state(state_of(snapshot), ts);
  restart_at(ts, instant_of(snapshot));
  if (PetscReal *time = time_of_first_slope(ts)) *time = snapshot[last_stage_time];
  if (adopt_history(snapshot, ts) || !keeps_slope(ts)) return;
  // The solve for the first slope starts from the last one, which a new integrator does not have.
  for (const Kept &slope : kept_vectors(ts)) check(VecZeroEntries(slope.vector));
}

Instant instant_of(const Snapshot &snapshot) {
  return {static_cast<PetscInt>(snapshot[step_number]), snapshot[now], snapshot[dt], snapshot[postponed],
          static_cast<PetscInt>(snapshot[held])};
}

void set_step_number(Snapshot &snapshot, PetscInt step) {
  snapshot[step_number] = static_cast<PetscReal>(step);
}

const PetscScalar *state_of(const Snapshot &snapshot) { return snapshot.data() + header_length; }

bool adopt_history(const Snapshot &snapshot, TS ts) {
  if (snapshot[goes_on] == 0) return false;
  const PetscInt rows = local_size(ts->vec_sol);
  const PetscScalar *place = state_of(snapshot) + local_state_size(ts);
  for (const Kept &one : kept_vectors(ts)) {
    copy_in(std::exchange(place, place + rows), one.vector);
    if (one.earlier_of == nullptr) continue;
    const PetscScalar *then = state_of(snapshot) + (one.earlier_of == ts->vec_sol ? 0 : rows);
    const ReadArray present(one.earlier_of);
    const WriteArray earlier(one.vector);
    for (PetscInt i = 0; i < rows; ++i) earlier.data()[i] += present.data()[i] - then[i];
  }
  if (has_type(ts, TSBDF)) {
    auto &data = data_of<BdfData>(ts);
    data.order = static_cast<PetscInt>(snapshot[bdf_order]);
    data.known = static_cast<PetscInt>(snapshot[bdf_known]);
    std::copy_n(&snapshot[bdf_times], bdf_slots, data.times.begin());
  }
  go_on_from_history(ts, snapshot[last_dt]);
  return true;
}

void invent_history(TS ts, const std::function<void(PetscReal time, Vec state)> &state_at) {
  const std::vector<Kept> kept = kept_vectors(ts);
  if (kept.empty()) return;
  const PetscReal step = ts->time_step;
  const Handle<Vec> other = duplicate(ts->vec_sol);
  for (const Kept &one : kept) {
    const PetscReal time = ts->ptime - one.age * step;
    state_at(time, one.vector);
    if (one.earlier_of != nullptr) continue;
    state_at(time + step, other);
    check(VecAXPBY(one.vector, 1 / step, -1 / step, other));
  }
  if (has_type(ts, TSBDF)) {
    auto &data = data_of<BdfData>(ts);
    data.order = asked(TSBDFGetOrder, ts);
    data.known = count(kept) - 1;
    for (int i = 0; i < bdf_slots; ++i) data.times[i] = ts->ptime - i * step;
  }
  go_on_from_history(ts, step);
}

void forget_history(TS ts) {
  ts->steprestart = PETSC_TRUE;
  if (PetscReal *time = time_of_first_slope(ts)) *time = ts->ptime;
}

bool will_restart(TS ts) { return ts->steprestart == PETSC_TRUE; }

} // namespace pintcast
