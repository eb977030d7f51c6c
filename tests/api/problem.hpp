// A small PETSc program for the tests, with the serial solve as the truth.
#pragma once

#include "support/collective.hpp"
#include "support/dense.hpp"
#include "support/vec.hpp"

#include <catch2/catch.hpp>
#include <pintcast.h>

namespace pintcast {

inline const std::string fixed_steps = " -ts_dt 0.025 -ts_max_steps 40 -ts_adapt_type none ";
inline const std::string parareal = " -ts_parareal -ts_parareal_report report.json ";
inline const std::string exact_parareal = parareal + " -ts_parareal_slices 5 -ts_parareal_rtol 0 ";

struct Shape {
  PetscReal rate = 1;
  /// Of the initial state; the forcing scales with it.
  PetscReal amplitude = 0.5;
  PetscInt unknowns = 12;
  /// Leaves the last rank of each group without unknowns, if there are several.
  bool idle_rank = false;
  bool with_jacobian = true;
  /// Of one group; by default PETSC_COMM_WORLD.
  MPI_Comm comm = MPI_COMM_NULL;
};

/// u' = diffusion on a ring + rate * u (1 - u) + forcing, by backward Euler unless the options say otherwise.
class Problem {
public:
  explicit Problem(const std::string &options, const Shape &shape = {});
  Problem(const Problem &) = delete;
  Problem &operator=(const Problem &) = delete;

  void set_options(const std::string &options) const;
  /// Gives the TS the equation and the initial state.
  void set_up();
  Problem &solve();
  /// Back to time 0 and the initial state.
  void rewind() const;
  /// Keeps what a monitor sees in `seen`.
  void watch();

  PetscReal time() const;
  PetscInt steps() const;
  TSConvergedReason reason() const;
  TSPararealConvergedReason parareal_reason() const;
  PetscInt iterations() const;
  PetscReal distance_to(const Problem &truth) const;

  struct Sight {
    PetscInt step;
    PetscReal time, dt, norm;
  };

  Handle<TS> ts;
  Handle<Vec> state;
  std::vector<Sight> seen;
  /// May spoil the function's result, or return an error.
  std::function<PetscErrorCode(PetscReal time, Vec result)> sabotage;

private:
  static PetscErrorCode function(TS ts, PetscReal time, Vec state, Vec result, void *context);
  static PetscErrorCode jacobian(TS ts, PetscReal time, Vec state, Mat action, Mat matrix, void *context);

  Shape shape_;
  Handle<Mat> diffusion_;
};

/// With fixed prices.
void set_options(TS ts, const std::string &options);

/// The same state, clock and reason, and the same sights of the monitor.
void check_same(const Problem &parallel, const Problem &serial, PetscReal tolerance = 1e-11);

/// The message of the error that `body` must raise on this rank.
std::string error_of(const std::function<void()> &body);
/// What `body` prints on the standard error of the first of all ranks.
std::string notices_of(const std::function<void()> &body);
/// A number in report.json.
PetscReal reported(const std::string &key);

} // namespace pintcast
