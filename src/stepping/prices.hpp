#pragma once

#include "spacetime/space_time.hpp"

#include <array>

namespace pintcast {

/// The processor seconds that each kind of work takes. All decisions rest on these and on counts, so the same
/// prices give the same course.
class Prices {
public:
  enum Item {
    step,
    function,
    jacobian,
    setup,
    solve,
    adjoint_step,
    adjoint_jacobian,
    adjoint_setup,
    adjoint_solve,
    adjoint_product,
    items
  };

  /// From pairs such as "step=1e-3,solve=2e-4". Throws if it cannot read them.
  static Prices parse(const std::string &pairs);
  /// The known ones, as parse() reads them.
  std::string str() const;

  bool knows(Item item) const { return seconds_[item] > 0; }
  /// Zero if it is not known.
  PetscReal operator[](Item item) const { return seconds_[item]; }
  /// Collective over all groups, unless the price is known. Then it stays, and else it becomes a rounded mean
  /// of what they have `measured`, which is zero on those that could not.
  PetscReal settle(const SpaceTime &comms, Item item, double measured);

private:
  std::array<PetscReal, items> seconds_{};
};

/// Collective over `comm`. The processor time of `work`, which is repeated if it is too short to time once.
double seconds_of(MPI_Comm comm, const std::function<void()> &work);

} // namespace pintcast
