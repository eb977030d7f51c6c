#pragma once

#include "adjoint/adjoint_slice.hpp"
#include "spacetime/post.hpp"

namespace pintcast {

/// The steps from `top` back to `bottom` that one group takes in an adjoint sweep.
struct Stretch {
  PetscInt top, bottom;
  int owner;
  /// Stretches of different windows that one modelled group would take have the same.
  PetscInt lane;
  /// Null on other groups.
  std::unique_ptr<AdjointSlice> slice;
};

/// Gives the stretches their start values: from one to the next, or on two levels. Then blocks of stretches
/// work at once, and one leap per block carries the changes of their start values along. Collective over all
/// groups.
class AdjointChain {
public:
  /// One for each cost.
  using Values = std::vector<Handle<Vec>>;

  AdjointChain(const SpaceTime &comms, std::vector<Stretch> &stretches, const Gradients &given);

  /// The links that two levels take in turn, leaps included.
  static PetscInt links_in_blocks(PetscInt stretches);
  /// Returns the seconds on the critical path.
  double use_blocks(TsEquation &equation, Linearization &linearization);
  bool has_blocks() const { return span_ < count(stretches_); }
  void drop_blocks() { span_ = count(stretches_); }

  /// Returns the seconds on the critical path.
  double run(const Fields &fields);
  /// What the last stretch hands on.
  const Values &values() const { return values_; }
  /// For each cost, the largest norm that it has met.
  const Reals &largest() const { return largest_; }
  /// By how much the blocks began with other values than those before them ended with: relative, and in all.
  PetscReal defect() const { return defect_; }

private:
  enum Phase : PetscInt { trial, block_end, leaping, block_start, last_pass };

  PetscInt blocks() const { return (count(stretches_) + span_ - 1) / span_; }
  PetscInt first_of(PetscInt block) const { return std::min(block * span_, count(stretches_)); }
  /// Its group leaps across the block, and keeps the block's start values.
  PetscInt middle_of(PetscInt block) const { return (first_of(block) + first_of(block + 1)) / 2; }
  bool owns(PetscInt stretch) const { return stretches_[stretch].slice != nullptr; }
  void send(PetscInt to, Phase phase);
  void receive(PetscInt from, PetscInt to, Phase phase);
  double pass_blocks(Phase phase);
  double leap();
  void measure_defects(const Fields &fields);

  const SpaceTime &comms_;
  std::vector<Stretch> &stretches_;
  const Gradients &given_;
  PetscInt span_;
  std::optional<Post> post_;
  Values values_;
  /// By block: on the group of its first stretch, and on that of its middle.
  std::map<PetscInt, Values> starts_, leap_starts_;
  std::map<PetscInt, std::shared_ptr<ShiftedOperator>> leaps_;
  TsEquation *equation_ = nullptr;
  Reals largest_;
  PetscReal defect_ = 0;
};

} // namespace pintcast
