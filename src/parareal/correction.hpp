#pragma once

#include "parareal/convergence_test.hpp"
#include "parareal/own_slices.hpp"

namespace pintcast {

/// A way to better the start values of the slices. It sends its own messages, so estimate() and correct() are
/// collective over all groups.
class Correction {
public:
  struct Role {
    /// It solves the linearized equation of the error, and so gives an estimate.
    bool estimates = false;
    bool corrects = true;
    /// The user has named it, so it runs whatever it costs.
    bool required = false;
  };

  explicit Correction(const Role &its_role) : role(its_role) {}
  virtual ~Correction() = default;

  virtual std::string name() const = 0;
  /// After the fine steps of one of this group's slices: notes what predicted_cost() will need.
  virtual void price(PetscInt /*slice*/, SliceRecord & /*record*/) const {}
  /// On the critical path. It reads the shared records alone, so all groups agree.
  virtual PetscReal predicted_cost(const Sweep &sweep) const = 0;
  /// The part of that which remains if each slice goes on as soon as it has its own correction.
  virtual PetscReal overlapped_cost(const Sweep &sweep) const { return predicted_cost(sweep); }
  /// What it must save to be chosen, since it may be less accurate than the others.
  virtual PetscReal handicap(const Sweep & /*sweep*/) const { return 0; }
  /// Leaves in each slice the `correction` of its start value, and in its record the errors at both ends.
  virtual void estimate(OwnSlices & /*own*/, Sweep & /*sweep*/) {}
  /// Hears what has come of an estimate.
  virtual void update(const Sweep & /*sweep*/, const Estimate & /*estimate*/) {}
  /// Gives the slices their start values for the `next` sweep.
  virtual void correct(OwnSlices &own, Sweep &next) = 0;

  const Role role;
};

/// Counting their handicaps. The first of equals, and null if there is none.
inline Correction *cheapest_of(const std::vector<Correction *> &corrections, const Sweep &sweep) {
  Correction *best = nullptr;
  PetscReal least = 0;
  for (Correction *correction : corrections) {
    const PetscReal cost = correction->predicted_cost(sweep) + correction->handicap(sweep);
    if (best != nullptr && !(cost < least)) continue;
    best = correction;
    least = cost;
  }
  return best;
}

} // namespace pintcast
