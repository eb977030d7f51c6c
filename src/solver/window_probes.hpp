#pragma once

#include "coarse/ts_tangent.hpp"
#include "parareal/probes.hpp"
#include "solver/method.hpp"

namespace pintcast {

/// Finds the probes for a window, and decides whether to make new ones. They are in the file that the user
/// names, or else in the store. Its functions are collective over all groups.
class WindowProbes {
public:
  /// The store may be null.
  WindowProbes(Window &window, TsTangent &tangent, const std::vector<Correction *> &corrections,
               const std::string &named_file, const SolveStore *store);

  /// Collective over one group. Whether a store has any.
  static bool are_in(const SolveStore &store, MPI_Comm space);
  /// For the slices as they are now. Null if there are none.
  Probes *open();
  /// After the last iteration. Returns the seconds that it adds to the critical path.
  double update(Iteration &iteration, const IterationResult &result);

private:
  std::string misfit(const ProbeReader &file) const;
  void note_failure();
  bool are_worth_making(const IterationResult &result) const;

  Window &window_;
  std::vector<Correction *> estimators_;
  /// Null if the user has named the file, which is then never replaced.
  const SolveStore *store_;
  std::string path_;
  Ordering ordering_;
  ProbeContext context_;
  /// Of those that this solve would make.
  ProbeHeader header_;
  std::unique_ptr<Probes> probes_;
  /// Why a file that exists does not serve, if that is worth a notice.
  std::string complaint_;
  bool exists_ = false;
  /// In solves that the store has taken since.
  std::int64_t age_ = std::numeric_limits<std::int64_t>::max();
};

} // namespace pintcast
