#include "replay/tape.hpp"

#include "internals/features.hpp"
#include "internals/trajectory.hpp"
#include "spacetime/output.hpp"
#include "spacetime/world.hpp"

#include <set>

namespace pintcast {
namespace {

constexpr const char *tape_key = "pintcast_tape";

} // namespace

Tape *Tape::of(TSTrajectory trajectory) { return find_composed<Tape>(trajectory, tape_key); }

Tape *Tape::of(TS ts) { return has_trajectory(ts) ? of(trajectory_of(ts)) : nullptr; }

void Tape::attach(TSTrajectory trajectory, const Use &use) {
  check(compose_owned(as_object(trajectory), tape_key, new Tape(use)));
}

void Tape::detach(TSTrajectory trajectory) {
  check(PetscObjectCompose(as_object(trajectory), tape_key, nullptr));
}

void Tape::take_frame(TS ts, StageFrame &frame) const {
  frame.take(asked(TSGetTime, ts), solution_of(ts), use_.with_stages ? ts : nullptr);
}

std::shared_ptr<Spool> Tape::new_spool(std::size_t frame_length) const {
  return std::make_shared<Spool>(frame_length, use_.in_memory ? Spool::Room::memory : Spool::Room::file);
}

void Tape::join(const SpaceTime &comms) {
  if (!comms_) comms_.emplace(comms.space(), comms.time());
}

void Tape::open_window() {
  window_is_open_ = true;
  read_in_window_ = false;
}

bool Tape::close_window() {
  window_is_open_ = false;
  return read_in_window_;
}

void Tape::clear() {
  places_.clear();
  expected_.reset();
  next_serial_ = {};
  comms_.reset();
}

Tape::Place Tape::keep_frame() {
  if (!next_serial_.spool || next_serial_.spool->frame_length() != frame_.numbers.size()) {
    next_serial_ = {new_spool(frame_.numbers.size())};
    next_serial_.spool->begin_slice(0);
  }
  next_serial_.spool->put(frame_.numbers);
  Place place = next_serial_;
  ++next_serial_.index;
  return place;
}

void Tape::set(TS ts, PetscInt step, PetscReal time, Vec state) {
  if (!use_.is_read) return;
  if (step == 0) clear();
  // A spool goes with the last of its steps, so one that is written over must not go on growing.
  if (places_.count(step) > 0 && places_[step].spool == next_serial_.spool) next_serial_ = {};
  const std::optional<Place> replayed = std::exchange(expected_, std::nullopt);
  if (!replayed) {
    frame_.take(time, state, use_.with_stages ? ts : nullptr);
  } else if (use_.everywhere || use_.writes_files) {
    share(*replayed);
    frame_.put_stages(ts);
  }
  if (replayed && !use_.everywhere) {
    places_[step] = *replayed;
    return;
  }
  places_[step] = keep_frame();
  collectively(comm_of(state), [&] { next_serial_.spool->check_written(); });
}

const Tape::Place &Tape::place_of(PetscInt step) const {
  const auto found = places_.find(step);
  require(found != places_.end(), PETSC_ERR_ARG_OUTOFRANGE, "The trajectory holds no step ", step,
          ". Ask for a step of the last TSSolve()");
  return found->second;
}

void Tape::read(const Place &place) {
  frame_.numbers.resize(place.spool->frame_length());
  place.spool->get(place.slice, place.index, frame_.numbers);
}

void Tape::share(const Place &place) {
  if (place.owner == every_group || comms_->groups() == 1) return read(place);
  require(!GroupsApart::now(), PETSC_ERR_SUP,
          "A callback of a parareal solve reads a trajectory that is spread over the time groups. Give that "
          "trajectory -ts_trajectory_adjointmode 0, so that each group keeps all of it");
  const GroupsInStep in_step;
  frame_.numbers.resize(place.spool->frame_length());
  if (place.owner == comms_->group()) read(place);
  broadcast(comms_->time(), place.owner, frame_.numbers.data(), frame_.numbers.size());
}

const StageFrame &Tape::shared_frame(PetscInt step) {
  share(place_of(step));
  return frame_;
}

const StageFrame &Tape::own_frame(PetscInt step) {
  read(place_of(step));
  return frame_;
}

PetscReal Tape::get(TS ts, PetscInt step) {
  read_in_window_ = read_in_window_ || window_is_open_;
  require(!window_is_open_, PETSC_ERR_SUP,
          "A callback reads the trajectory of the solve in hand. Solve with -ts_parareal 0");
  shared_frame(step).put_state(solution_of(ts));
  if (step == 0 || !use_.with_stages) return frame_.time();
  frame_.put_stages(ts);
  if (!use_.everywhere) check(TSSetTimeStep(ts, -frame_.step_size()));
  return frame_.time();
}

PetscReal Tape::bytes() const {
  std::set<const Spool *> spools;
  PetscReal total = 0;
  for (const auto &[step, place] : places_)
    if (spools.insert(place.spool.get()).second) total += place.spool->bytes();
  return total;
}

void load_for_adjoint(const StageFrame &frame, TS ts) {
  frame.put_state(solution_of(ts));
  frame.put_stages(ts);
  check(TSSetTime(ts, frame.time()));
  check(TSSetTimeStep(ts, -frame.step_size()));
}

} // namespace pintcast
