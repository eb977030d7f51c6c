#include "stepping/second_integrator.hpp"

#include "stepping/integrators.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {
namespace {

/// Multigrid hooks of an integrator read its data through the TS, so they must leave and enter with it.
template <class Link>
void exchange_hooks(Link &list, Link &kept, TS owner) {
  Link taken = nullptr;
  Link *taken_end = &taken;
  Link *place = &list;
  while (*place != nullptr) {
    if ((*place)->ctx == owner) {
      *taken_end = std::exchange(*place, (*place)->next);
      taken_end = &(*taken_end)->next;
    } else {
      place = &(*place)->next;
    }
  }
  *taken_end = nullptr;
  *place = std::exchange(kept, taken);
}

} // namespace

SecondIntegrator::SecondIntegrator(TS ts, const std::string &type) : ts_(ts) {
  // Some integrators would choose the type of a solver that has none yet.
  if (ts->usessnes == PETSC_TRUE && ts->snes != nullptr && as_object(ts->snes)->type_name == nullptr)
    check(SNESSetType(ts->snes, SNESNEWTONLS));
  jacobian_is_computed_once_ = ts->snes != nullptr && ts->snes->lagjacobian < 0;
  try {
    const Turn turn(*this);
    check(PetscObjectChangeTypeName(as_object(ts), type.c_str()));
    check(constructor_of(type)(ts));
    TSAdapt adapt = nullptr;
    check(TSGetAdapt(ts, &adapt));
    check(TSAdaptSetType(adapt, TSADAPTNONE));
    if (ts->usessnes == PETSC_TRUE && uses_snes_ == PETSC_FALSE) prepare_solver();
    check(TSSetUp(ts));
  } catch (...) {
    destroy();
    throw;
  }
}

SecondIntegrator::~SecondIntegrator() { destroy(); }

/// An explicit fine integrator has left the nonlinear solver untouched.
void SecondIntegrator::prepare_solver() {
  SNES snes = nullptr;
  check(TSGetSNES(ts_, &snes));
  if (!has_jacobian(ts_) && snes->jacobian == nullptr)
    check(SNESSetUseMatrixFree(snes, PETSC_FALSE, PETSC_TRUE));
  check(SNESSetFromOptions(snes));
}

void SecondIntegrator::exchange() noexcept {
  std::swap(*ts_->ops, ops_);
  std::swap(ts_->data, data_);
  std::swap(as_object(ts_)->type_name, type_name_);
  std::swap(as_object(ts_)->qlist, methods_);
  std::swap(ts_->adapt, adapt_);
  std::swap(ts_->default_adapt_type, default_adapt_type_);
  std::swap(ts_->usessnes, uses_snes_);
  std::swap(ts_->stifflyaccurate, stiffly_accurate_);
  std::swap(ts_->setupcalled, set_up_);
  exchange_hooks(ts_->dm->coarsenhook, coarsen_hooks_, ts_);
  exchange_hooks(ts_->dm->subdomainhook, subdomain_hooks_, ts_);
  // A Jacobian that is kept holds the other integrator's step size.
  if (jacobian_is_computed_once_) ts_->snes->lagjacobian = -2;
  if (ts_->snes != nullptr) ts_->snes->jac_iter = ts_->snes->pre_iter = 0;
}

void SecondIntegrator::destroy() noexcept {
  const Turn turn(*this);
  if (ts_->ops->destroy != nullptr) (void)ts_->ops->destroy(ts_);
  (void)TSAdaptDestroy(&ts_->adapt);
  (void)PetscFunctionListDestroy(&as_object(ts_)->qlist);
  (void)PetscFree(as_object(ts_)->type_name);
}

} // namespace pintcast
