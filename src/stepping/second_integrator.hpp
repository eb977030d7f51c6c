#pragma once

#include "stepping/ts_internals.hpp"

namespace pintcast {

/// Another integrator inside the program's TS. A separate TS would lose callbacks, matrices and solver
/// settings, so the two take turns in one object, and only what belongs to a TSType is exchanged.
class SecondIntegrator {
public:
  SecondIntegrator(TS ts, const std::string &type);
  SecondIntegrator(const SecondIntegrator &) = delete;
  SecondIntegrator &operator=(const SecondIntegrator &) = delete;
  ~SecondIntegrator();

  /// The TS is the second integrator while this lives.
  class Turn {
  public:
    explicit Turn(SecondIntegrator &integrator) : integrator_(integrator) { integrator_.exchange(); }
    Turn(const Turn &) = delete;
    Turn &operator=(const Turn &) = delete;
    ~Turn() { integrator_.exchange(); }

  private:
    SecondIntegrator &integrator_;
  };

private:
  void exchange() noexcept;
  void destroy() noexcept;
  void prepare_solver();

  TS ts_;
  bool jacobian_is_computed_once_ = false;
  // The parts of whichever integrator is not in the TS.
  _TSOps ops_{};
  void *data_ = nullptr;
  char *type_name_ = nullptr;
  PetscFunctionList methods_ = nullptr;
  TSAdapt adapt_ = nullptr;
  TSAdaptType default_adapt_type_ = TSADAPTNONE;
  PetscBool uses_snes_ = PETSC_FALSE;
  PetscBool stiffly_accurate_ = PETSC_FALSE;
  decltype(_p_TS::setupcalled) set_up_{};
  DMCoarsenHookLink coarsen_hooks_ = nullptr;
  DMSubDomainHookLink subdomain_hooks_ = nullptr;
};

} // namespace pintcast
