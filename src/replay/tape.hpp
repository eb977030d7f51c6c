#pragma once

#include "replay/spool.hpp"
#include "replay/stage_frame.hpp"
#include "spacetime/space_time.hpp"

#include <memory>

namespace pintcast {

/// Holds the steps of a TSTrajectory in its place. Those of a slice stay with the group that took them, and
/// serial steps are on every group.
class Tape {
public:
  struct Use {
    /// Otherwise the trajectory only writes files.
    bool is_read = true;
    bool with_stages = true;
    /// Otherwise the steps go to a nameless file.
    bool in_memory = false;
    /// Every group keeps every step, and so can read one alone.
    bool everywhere = false;
    /// PETSc writes files as well, and needs the stages of each step for that.
    bool writes_files = false;
  };

  static constexpr int every_group = -1;

  struct Place {
    std::shared_ptr<Spool> spool;
    PetscInt slice = 0;
    PetscInt index = 0;
    int owner = every_group;
  };

  /// Null unless the trajectory has one.
  static Tape *of(TSTrajectory trajectory);
  static Tape *of(TS ts);
  static void attach(TSTrajectory trajectory, const Use &use);
  static void detach(TSTrajectory trajectory);

  explicit Tape(const Use &use) : use_(use) {}

  const Use &use() const { return use_; }
  void take_frame(TS ts, StageFrame &frame) const;
  std::shared_ptr<Spool> new_spool(std::size_t frame_length) const;

  /// Collective over all groups, at the start of a solve that may be cut into slices.
  void join(const SpaceTime &comms);
  /// Until the window is closed the tape cannot be read, as it lags behind the slices. close_window() tells
  /// whether the program has tried.
  void open_window();
  bool close_window();
  /// The step that TSSolve() is about to enter has been replayed from there, or for nothing is a serial one.
  void expect(std::optional<Place> place) { expected_ = std::move(place); }

  /// These stand in for the trajectory's operations. With steps from slices, they are collective over all
  /// groups. get() returns the time.
  void set(TS ts, PetscInt step, PetscReal time, Vec state);
  PetscReal get(TS ts, PetscInt step);
  /// Collective over all groups, and valid until the next call.
  const StageFrame &shared_frame(PetscInt step);
  /// For a step that this group holds.
  const StageFrame &own_frame(PetscInt step);
  void clear();

  const std::map<PetscInt, Place> &places() const { return places_; }
  /// Null unless join() has been called since the tape was cleared.
  const SpaceTime *comms() const { return comms_ ? &*comms_ : nullptr; }
  /// On this rank.
  PetscReal bytes() const;

  /// What the forward solve has found out, for the adjoint.
  struct Slices {
    PetscInt number = 1;
    /// Why callbacks must run in order, or nothing.
    std::string obstacle;
  } slices;
  /// Whether the last step was read by the loop of TSAdjointSolve().
  bool read_by_adjoint_solve = false;

private:
  const Place &place_of(PetscInt step) const;
  void read(const Place &place);
  void share(const Place &place);
  Place keep_frame();

  Use use_;
  std::map<PetscInt, Place> places_;
  std::optional<Place> expected_;
  /// Where the next serial step goes.
  Place next_serial_;
  StageFrame frame_;
  std::optional<SpaceTime> comms_;
  bool window_is_open_ = false;
  bool read_in_window_ = false;
};

/// Leaves the TS ready for the adjoint of the frame's step, but for its clock.
void load_for_adjoint(const StageFrame &frame, TS ts);

} // namespace pintcast
