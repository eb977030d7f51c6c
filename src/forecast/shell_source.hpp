#pragma once

#include "coarse/shells.hpp"
#include "forecast/source.hpp"

namespace pintcast {

/// The program's own function for start values.
class ShellSource : public ForecastSource {
public:
  ShellSource(const Window &window, InitFunction function)
      : window_(window), function_(std::move(function)) {}

  std::string name() const override { return shell_method; }
  bool fit() override { return true; }
  void state_at(PetscInt boundary, Vec state) override {
    speculatively(window_.ts(),
                  [&] { check(function_(window_.ts(), window_.slicing.boundary(boundary).time, state)); });
  }

private:
  const Window &window_;
  InitFunction function_;
};

} // namespace pintcast
