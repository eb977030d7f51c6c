#include "support/float_traps.hpp"

#include "support/error.hpp"

namespace pintcast {
namespace {

/// Those of the program, while they are masked.
int masked_traps = 0;

} // namespace

MaskedTraps::MaskedTraps()
    : enabled_(std::max(0, fegetexcept())), outer_traps_(masked_traps), traps_(enabled_ | outer_traps_) {
  if (!any()) return;
  (void)std::fegetenv(&environment_);
  if (enabled_ != 0) {
    // PETSc must know, or it would turn them on again after each call of LAPACK. It also resets the handler
    // and the rounding.
    sigaction(SIGFPE, nullptr, &handler_);
    check(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
    sigaction(SIGFPE, &handler_, nullptr);
    (void)std::fesetenv(&environment_);
    fedisableexcept(FE_ALL_EXCEPT);
  }
  (void)std::feclearexcept(FE_ALL_EXCEPT);
  masked_traps = traps_;
}

MaskedTraps::~MaskedTraps() {
  if (!any()) return;
  masked_traps = outer_traps_;
  if (enabled_ != 0) {
    (void)PetscFPTrapPop();
    sigaction(SIGFPE, &handler_, nullptr);
  }
  (void)std::fesetenv(&environment_);
}

} // namespace pintcast
