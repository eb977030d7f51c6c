#include "parareal/own_slices.hpp"

namespace pintcast {
namespace {

void append(Vec state, Reals &message) {
  const ReadArray values(state);
  message.insert(message.end(), values.data(), values.data() + local_size(state));
}

} // namespace

void OwnSlices::Slice::move_start(Vec to) {
  check(VecAXPY(start, -1, to));
  moved = norm(start);
  check(VecCopy(to, start));
}

OwnSlices::OwnSlices(const SpaceTime &comms, Relay &relay, const Slicing &slicing, const Meter &meter,
                     Vec initial)
    : comms_(comms), relay_(relay), slicing_(slicing), meter_(meter), first_(slicing.first_of(comms.group())),
      last_(slicing.first_of(comms.group() + 1)), slices_(last_ - first_ + 1), scratch_(duplicate(initial)) {
  for (Slice &slice : slices_) {
    slice.start = copy_of(initial);
    slice.fine.end = duplicate(initial);
  }
}

void OwnSlices::receive(PetscInt slice, std::initializer_list<Vec> states) {
  if (slice == 0 || owns(slice - 1)) return;
  const Reals message = relay_.receive();
  const PetscScalar *place = message.data();
  for (Vec state : states)
    if (state != nullptr) copy_in(std::exchange(place, place + local_size(state)), state);
}

void OwnSlices::send(PetscInt slice, std::initializer_list<Vec> states) {
  if (owns(slice + 1)) return;
  Reals message;
  for (Vec state : states)
    if (state != nullptr) append(state, message);
  relay_.send(std::move(message));
}

/// A parcel holds the number of states, those states, and the handover.
void OwnSlices::pass_on_fine(PetscInt slice) {
  Slice &own = (*this)[slice];
  Reals parcel{0};
  for (Vec state : {own.fine.end.get(), own.fine.overrun.get()}) {
    if (!own.fine_is_sound || state == nullptr) break;
    ++parcel[0];
    append(state, parcel);
  }
  if (own.fine_is_sound) parcel.insert(parcel.end(), own.fine.handover.begin(), own.fine.handover.end());
  own.fine.overrun = {};
  own.fine.handover = Reals();
  owns(slice + 1) ? unpack(parcel, (*this)[slice + 1].left) : relay_.send(std::move(parcel));
}

void OwnSlices::receive_fine(PetscInt slice) {
  if (!owns(slice - 1)) unpack(relay_.receive(), (*this)[slice].left);
}

void OwnSlices::unpack(const Reals &parcel, FineStates &states) const {
  const PetscScalar *place = parcel.data() + 1;
  states = {};
  for (int i = 0; i < static_cast<int>(parcel[0]); ++i) {
    Handle<Vec> &state = i == 0 ? states.end : states.overrun;
    state = duplicate(scratch_);
    copy_in(std::exchange(place, place + local_size(state)), state);
  }
  states.handover.assign(place, parcel.data() + parcel.size());
}

Outcome OwnSlices::call(SliceRecord &record, PathLength &cost, Vec result,
                        const std::function<void()> &body) {
  const Charged charged(meter_, cost);
  Outcome outcome = Outcome::fatal;
  if (!fatal_error_) {
    latest_error_ = comms_.attempt_in_group([&] {
      try {
        body();
        if (result != nullptr && !is_finite(result))
          throw PropagationFailure(PETSC_ERR_FP, "The state is not finite");
        outcome = Outcome::fine;
      } catch (const PropagationFailure &failure) {
        outcome = failure.kind() == PropagationFailure::Kind::failed ? Outcome::failed : Outcome::left_plan;
        throw;
      }
    });
    if (latest_error_) inform("a propagation failed: ", latest_error_->what());
    if (outcome == Outcome::fatal) fatal_error_ = latest_error_;
  }
  if (outcome == Outcome::fatal) record.outcome = outcome;
  return outcome;
}

} // namespace pintcast
