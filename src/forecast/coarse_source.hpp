#pragma once

#include "coarse/coarse_solve.hpp"
#include "forecast/source.hpp"

namespace pintcast {

/// Start values from a coarse solve of the whole window. It also ends the window at the first event, and puts
/// the slices where adaptive steps will crowd.
class CoarseSource : public ForecastSource {
public:
  /// One that the user has `named` runs whatever it costs.
  CoarseSource(Window &window, bool named) : window_(window), named_(named) {}

  std::string name() const override { return survey_method; }
  void sample() override;
  bool fit() override;
  void state_at(PetscInt boundary, Vec state) override;
  bool covers_any_time() const override {
    return solve_ && solve_->remembers_all() && solve_->times().size() > 1;
  }
  StateAt history() override;

private:
  void solve();
  void place_slices();

  Window &window_;
  bool named_;
  std::unique_ptr<CoarseSolve> solve_;
};

} // namespace pintcast
