#pragma once

#include "parareal/frozen_equation.hpp"
#include "parareal/tangent_chain.hpp"
#include "spacetime/post.hpp"

namespace pintcast {

/// Solves the equation of the tangent chain without walking all of it. A cheaper model predicts the errors at
/// the starts of blocks of slices, and the tangent carries them through all blocks at once. What it then
/// lacks of the next prediction is the defect, which counts as error. Where the defects are large, the
/// cheapest of the `fallbacks` makes the estimate instead.
///
/// Each slice has a clock, its record's `linearizing`, which a message sets forward to that of its sender.
class AuditedCorrection : public TangentChain {
public:
  AuditedCorrection(const TangentChain &chain, std::vector<Correction *> fallbacks, FrozenEquation &equation)
      : TangentChain(chain), equation_(equation), fallbacks_(std::move(fallbacks)) {}

  /// From now on it is preferred to all others, wherever it serves.
  void prefer() { preferred_ = true; }

  /// The chain has done that.
  void price(PetscInt /*slice*/, SliceRecord & /*record*/) const override {}
  PetscReal predicted_cost(const Sweep &sweep) const final;
  PetscReal overlapped_cost(const Sweep &sweep) const final { return predicted_cost(sweep); }
  PetscReal handicap(const Sweep &sweep) const final;
  void estimate(OwnSlices &own, Sweep &sweep) final;
  void update(const Sweep &sweep, const Estimate &estimate) final;

protected:
  /// What goes down the slices. Only adaptive steps have the first.
  enum Lane { discretization_lane, correction_lane };

  /// One call of estimate().
  class Attempt {
  public:
    Attempt(OwnSlices &its_slices, Sweep &its_sweep);

    /// Runs `body` on the clock of a slice. After a failure the messages go on, and mean nothing.
    void work(PetscInt slice, const std::function<void()> &body);
    void send(PetscInt from, PetscInt to, const Post::Label &label, Vec vector);
    void receive(PetscInt from, PetscInt to, const Post::Label &label, Vec vector);
    PathLength &clock(PetscInt slice) { return sweep.slices[slice].linearizing; }
    /// What enters the slice, in one of the lanes.
    Handle<Vec> &carried(PetscInt slice, Lane lane);

    OwnSlices &own;
    Sweep &sweep;
    Post post;
    std::vector<Lane> lanes;
    /// For this group's slices that begin a block, but for the first of the sweep.
    std::map<std::pair<PetscInt, Lane>, Handle<Vec>> predicted;
    bool broken = false;
    /// The logarithm of the growth that the prediction may have missed.
    PetscReal missed_growth = 0;
  };

  /// Whether it has anything to offer for this sweep.
  virtual bool applies(const Sweep &sweep) const = 0;
  /// Of predict().
  virtual PetscReal cost_of_prediction(const Sweep &sweep) const = 0;
  /// The slices in a block.
  virtual PetscInt span(const Sweep &sweep) const = 0;
  /// Collective over all groups. Fills `predicted`.
  virtual void predict(Attempt &attempt) = 0;

  /// Adds what the slice itself does to the lane: its jump, or the error of its steps.
  static void add_source(Attempt &attempt, PetscInt slice, Lane lane, Vec vector);
  void link(Attempt &attempt, PetscInt slice, Vec vector);
  /// The largest among the slices.
  static CostEstimate slowest_link(const Sweep &sweep);

  FrozenEquation &equation_;
  /// It cannot rule out growth that it misses, so it leaves estimates that may be the last to a fallback.
  bool is_blind_ = false;

private:
  enum class Verdict { sound, poor, doubtful };

  bool serves(const Sweep &sweep) const;
  void carry_through_blocks(Attempt &attempt);
  void measure_defect(Attempt &attempt, PetscInt slice);
  Verdict audit(Attempt &attempt);
  Correction &fallback(const Sweep &sweep) const;
  void fall_back(OwnSlices &own, Sweep &sweep);

  std::vector<Correction *> fallbacks_;
  bool preferred_ = false;
  bool retired_ = false;
  /// The fallback that has made the last estimate, or null.
  Correction *stand_in_ = nullptr;
};

} // namespace pintcast
