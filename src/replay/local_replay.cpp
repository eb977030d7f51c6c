#include "replay/local_replay.hpp"

#include "spacetime/post.hpp"

#include <numeric>

namespace pintcast {

PetscInt LocalReplay::slice_of(PetscInt step) const {
  return static_cast<PetscInt>(std::upper_bound(starts_.begin(), starts_.end(), step) - starts_.begin()) - 1;
}

void LocalReplay::read_frame_before(PetscInt step) {
  const PetscInt slice = slice_of(step - 1);
  log_.get(slice, step - 1 - starts_[slice], frame_);
}

/// The frame at hand is that of the step before.
void LocalReplay::skip_to(PetscInt step, ReplayedStep &replayed) {
  slice_ = slice_of(step);
  index_ = step - starts_[slice_];
  first_step_ = window_start_ + starts_[slice_];
  set_step_number(frame_, window_start_ + step);
  replayed.skip_to(frame_);
  left_at_ = instant_of(frame_);
}

void LocalReplay::part(ReplayedStep &replayed) {
  window_start_ = left_at_.step;
  starts_.assign(steps_.size() + 1, 0);
  std::partial_sum(steps_.begin(), steps_.end(), starts_.begin() + 1);
  const PetscInt last = starts_.back() - 1;
  const auto start_of = [&](int group) {
    return std::min(last, starts_[std::min(count(steps_), slicing_->first_of(group))]);
  };
  const PetscInt begin = start_of(comms_.group());
  const PetscInt end = start_of(comms_.group() + 1);
  own_end_ = begin < end ? end : 0;
  {
    Post post(comms_);
    if (begin < end && end < last) {
      read_frame_before(end);
      post.send(slicing_->owner(slice_of(end)), {}, frame_);
    }
    if (0 < begin && begin < end) {
      frame_ = post.receive(slicing_->owner(slice_of(begin - 1)), {});
      skip_to(begin, replayed);
    }
  }
  counts_before_ = counts_of(ts_);
  output_.emplace(comms_);
  apart_.emplace();
  is_alone_ = true;
}

void LocalReplay::meet(const std::optional<Interference> &interference, ReplayedStep &replayed) {
  is_alone_ = false;
  apart_.reset();
  // Steps after one whose monitor has interfered are not those of a plain run.
  const PetscReal first_wrong = -comms_.largest(interference ? -comms_.group() : -comms_.groups());
  std::string notice;
  const std::optional<Error> unplaced =
      attempt([&] { notice = output_->put_in_place(comms_.group() <= first_wrong); });
  output_.reset();
  if (first_wrong < comms_.groups()) require_none(interference);
  if (unplaced) throw Error(*unplaced);
  if (!notice.empty()) notify_(notice);

  const SolverCounts own = counts_of(ts_).since(counts_before_);
  Reals all{static_cast<PetscReal>(own.nonlinear_iterations), static_cast<PetscReal>(own.linear_iterations),
            static_cast<PetscReal>(own.rejected_steps)};
  reduce(comms_.time(), MPI_SUM, all.data(), all.size());
  add_counts(ts_, SolverCounts{static_cast<PetscInt>(all[0]), static_cast<PetscInt>(all[1]),
                               static_cast<PetscInt>(all[2])}
                      .since(own));

  const PetscInt last = starts_.back() - 1;
  if (last == 0) return;
  const int owner = slicing_->owner(slice_of(last - 1));
  if (owner == comms_.group()) read_frame_before(last);
  share(owner, frame_);
  skip_to(last, replayed);
}

/// Collective over all groups.
void LocalReplay::require_none(const std::optional<Interference> &interference) const {
  comms_.throw_if_any(attempt([&] {
    if (!interference) return;
    fail(PETSC_ERR_SUP, "A monitor of the program ", interference->deed, " at time ", left_at_.time,
         ", while other time groups were showing later steps. Use -ts_parareal_monitors ordered");
  }));
}

std::optional<Interference> LocalReplay::step(ReplayedStep &replayed) {
  if (starts_.empty()) part(replayed);
  std::optional<Interference> interference;
  if (left_at_.step >= window_start_ + own_end_)
    interference = change_of_course(replayed);
  else if (interference = Replay::step(replayed); !interference)
    return std::nullopt;
  has_failed_ = true;
  meet(interference, replayed);
  require_none(Replay::step(replayed));
  has_failed_ = false;
  return std::nullopt;
}

} // namespace pintcast
