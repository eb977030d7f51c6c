// A program's own functions as coarse propagator and initializer.
#pragma once

#include "internals/recovery.hpp"
#include "parareal/propagator.hpp"

namespace pintcast {

constexpr const char *shell_method = "shell";

using CoarseFunction = std::function<PetscErrorCode(TS, PetscReal from, PetscReal to, Vec start, Vec end)>;
using InitFunction = std::function<PetscErrorCode(TS, PetscReal time, Vec state)>;

class ShellPropagator : public Propagator {
public:
  ShellPropagator(TS ts, const Slicing &slicing, CoarseFunction function)
      : ts_(ts), slicing_(slicing), function_(std::move(function)) {}

  std::string name() const override { return shell_method; }
  void advance(PetscInt slice, Vec start, Vec end) override {
    const PetscReal from = slicing_.boundary(slice).time;
    speculatively(ts_, [&] { check(function_(ts_, from, slicing_.boundary(slice + 1).time, start, end)); });
  }

private:
  TS ts_;
  const Slicing &slicing_;
  CoarseFunction function_;
};

} // namespace pintcast
