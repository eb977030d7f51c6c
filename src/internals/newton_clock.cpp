#include "internals/newton_clock.hpp"

#include "internals/features.hpp"
#include "internals/private.hpp"
#include "support/clock.hpp"

namespace pintcast {

NewtonClock::NewtonClock(TS ts) {
  SNES snes = solver_of(ts);
  if (running_ != nullptr || snes == nullptr || snes->ops->update != nullptr) return;
  if (!has_type(snes, SNESNEWTONLS) && !has_type(snes, SNESKSPONLY)) return;
  running_ = this;
  snes_ = snes;
  snes->ops->update = [](SNES, PetscInt) -> PetscErrorCode {
    ++running_->iterations_;
    running_->began_ = cpu_seconds();
    return PETSC_SUCCESS;
  };
}

NewtonClock::~NewtonClock() {
  if (snes_ == nullptr) return;
  snes_->ops->update = nullptr;
  running_ = nullptr;
}

double NewtonClock::seconds_of_last() const { return iterations_ > 1 ? cpu_seconds() - began_ : 0; }

} // namespace pintcast
