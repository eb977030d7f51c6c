#pragma once

#include "parareal/sweep.hpp"
#include "spacetime/relay.hpp"

namespace pintcast {

/// The states of one group's slices, and their way to the next group.
class OwnSlices {
public:
  struct Slice {
    Handle<Vec> start;
    FineStates fine;
    bool fine_is_sound = false;
    std::optional<FieldNorm> field_norm;
    /// What the slice before left, when it last ran. Its end is null if it failed.
    FineStates left;
    /// The coarse propagator's value from `start`.
    Handle<Vec> coarse;
    enum class Coarse { unknown, sound, failed } coarse_state = Coarse::unknown;
    /// What `start` lacks according to the tangent, and the error of the integrator itself there.
    Handle<Vec> correction;
    Handle<Vec> discretization_error;
    /// A better `correction`, until it has taken the place of that.
    Handle<Vec> refined;
    /// The error that the last estimate has allowed in each field at the end.
    Reals limits;
    /// What a wrong history does, as a change of the start value.
    Handle<Vec> history_offset;
    /// How far `start` has moved since the fine steps last ran.
    PetscReal moved = 0;

    void move_start(Vec to);
  };

  OwnSlices(const SpaceTime &comms, Relay &relay, const Slicing &slicing, const Meter &meter, Vec initial);

  /// This group's part of a sweep is from begin() up to end().
  PetscInt begin(const Sweep &sweep) const { return std::max(first_, sweep.first); }
  PetscInt end(const Sweep &sweep) const { return std::min(last_, sweep.end); }
  bool owns(PetscInt slice) const { return first_ <= slice && slice < last_; }
  /// Also for the first slice of the next group, whose start value this group keeps track of.
  Slice &operator[](PetscInt slice) { return slices_[slice - first_]; }
  const SpaceTime &comms() const { return comms_; }
  const Slicing &slicing() const { return slicing_; }
  Vec scratch() const { return scratch_; }

  /// These do nothing unless another group owns the slice before `slice`, or after it.
  void receive(PetscInt slice, std::initializer_list<Vec> states);
  void send(PetscInt slice, std::initializer_list<Vec> states);
  /// What the fine steps left becomes the `left` of the next slice, wherever that is.
  void pass_on_fine(PetscInt slice);
  void receive_fine(PetscInt slice);

  /// Runs a component, charges it, and tells whether it left a finite `result`, which may be null.
  Outcome call(SliceRecord &record, PathLength &cost, Vec result, const std::function<void()> &body);
  const std::optional<Error> &latest_error() const { return latest_error_; }
  const std::optional<Error> &fatal_error() const { return fatal_error_; }

private:
  void unpack(const Reals &parcel, FineStates &states) const;

  const SpaceTime &comms_;
  Relay &relay_;
  const Slicing &slicing_;
  const Meter &meter_;
  PetscInt first_;
  PetscInt last_;
  std::vector<Slice> slices_;
  Handle<Vec> scratch_;
  std::optional<Error> latest_error_;
  std::optional<Error> fatal_error_;
};

} // namespace pintcast
