#include "adjoint/tape_path.hpp"

#include "spacetime/slicing.hpp"

namespace pintcast {

TapePath::TapePath(Tape &tape, PetscInt top, PetscInt bottom, Vec like)
    : tape_(tape), top_(top), bottom_(bottom), state_(duplicate(like)), rate_(duplicate(like)) {}

PetscReal TapePath::time_of(PetscInt step) {
  const StageFrame &frame = tape_.own_frame(std::max(step, bottom_ + 1));
  return frame.time() - (step == bottom_ ? frame.step_size() : 0);
}

std::vector<TapePath::Piece> TapePath::pieces(PetscInt wanted) {
  const PetscInt number = std::min(wanted, top_ - bottom_);
  std::vector<Piece> pieces;
  for (PetscInt n = 1, last = top_; n <= number; ++n) {
    const PetscInt first = top_ - Slicing::share_start(top_ - bottom_, number, n);
    const PetscReal start = time_of(first);
    pieces.push_back({start, time_of(last) - start, static_cast<PetscReal>(last - first)});
    last = first;
  }
  return pieces;
}

StatePoint TapePath::at(PetscReal time) {
  PetscInt before = bottom_ + 1;
  for (PetscInt after = top_; after - before > 1;) {
    const PetscInt middle = before + (after - before) / 2;
    (time_of(middle) < time ? before : after) = middle;
  }
  const auto read = [&](PetscInt step, Vec into) {
    const StageFrame &frame = tape_.own_frame(step);
    frame.put_state(into);
    return frame.time();
  };
  const PetscReal first = read(before, state_);
  const PetscReal second = read(std::min(before + 1, top_), rate_);
  check(VecAXPY(rate_, -1, state_));
  if (second > first) check(VecScale(rate_, 1 / (second - first)));
  check(VecAXPY(state_, time - first, rate_));
  return {time, state_, rate_};
}

} // namespace pintcast
