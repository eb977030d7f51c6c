#pragma once

#include "parareal/components.hpp"
#include "stepping/second_integrator.hpp"

namespace pintcast {

/// Any TSType as a propagator that crosses a slice in a few large steps.
class CoarseStepper : public Propagator {
public:
  CoarseStepper(TS ts, const Slicing &slicing, Work &work, std::string type, 
                PetscInt steps);

  std::string name() const override { return type_; }
  void advance(PetscInt slice, Vec start, Vec end) override;

private:
  TS ts_;
  const Slicing &slicing_;
  Work &work_;
  std::string type_;
  PetscInt steps_;
  std::optional<SecondIntegrator> integrator_;
};

} // namespace pintcast
