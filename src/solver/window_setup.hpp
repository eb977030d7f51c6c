#pragma once

#include "coarse/ts_tangent.hpp"
#include "forecast/warm_starts.hpp"
#include "solver/window_probes.hpp"

namespace pintcast {

/// Builds and owns the components of one window, as far as the method names them and the window affords them.
/// Its functions are collective over all groups.
class WindowSetup {
public:
  /// The store may be null.
  WindowSetup(Window &window, const Method &method, const Settings &settings, SolveStore *store);

  const Components &components() const { return components_; }
  /// What gives the first start values.
  const std::string &init() const { return init_; }
  std::optional<PetscReal> surprising_jump() const {
    return source_ != nullptr ? source_->surprising_jump() : std::nullopt;
  }
  /// Why there is no tangent, if that is worth saying.
  const std::string &lack() const { return lack_; }

  /// Cuts the slices so that the steps of this sweep would fall evenly.
  void reslice(const Sweep &sweep);
  /// After an iteration that has a solution: whether a source has start values for another.
  bool review(Iteration &iteration, const IterationResult &result);
  /// Lets the sources learn from the last iteration.
  void update(Iteration &iteration, const IterationResult &result);
  /// Makes probes for later solves, if that pays. Returns the seconds on the critical path.
  double update_probes(Iteration &iteration, const IterationResult &result) {
    return probes_ ? probes_->update(iteration, result) : 0;
  }

private:
  void choose_source(SolveStore *store);
  ForecastSource *make_source(const std::string &name);
  void give_up_initializer();
  void price_fine_steps();
  void prepare_coarse_side(const SolveStore *store);
  void choose_propagators();
  Propagator *make_propagator(const std::string &name);
  void choose_corrections();
  void find_probes(const SolveStore *store);
  bool allows_guesses() const;
  void help_fine_steps(bool learns);
  void limit_slices(PetscReal steps);

  Window &window_;
  const Method &method_;
  const Settings &settings_;
  /// Whether costs limit the iteration.
  bool bounded_;
  /// Expected of a fine step.
  PetscReal step_cost_ = 0;
  std::string init_;
  std::vector<std::unique_ptr<ForecastSource>> sources_;
  /// Null if a propagator gives the first start values, or nothing does.
  ForecastSource *source_ = nullptr;
  std::unique_ptr<GuessPath> slice_guesses_;
  std::optional<WarmStarts> warm_starts_;
  std::unique_ptr<TsTangent> tangent_;
  std::vector<std::unique_ptr<Propagator>> propagators_;
  std::vector<std::unique_ptr<Correction>> corrections_;
  std::optional<WindowProbes> probes_;
  Components components_;
  std::string lack_;
};

} // namespace pintcast
