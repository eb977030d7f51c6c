#include "solver/verification.hpp"

#include "stepping/ts_state.hpp"
#include "support/clock.hpp"

#include <limits>

namespace pintcast {
namespace {

/// Adaptive steps meet no boundary but the last.
PetscInt first_compared(const Slicing &slicing) { return slicing.adaptive() ? slicing.slices() - 1 : 0; }

void send_slice_ends(const Assembly::Problem &problem, Iteration &iteration) {
  const int group = problem.comms.group();
  const Slicing &slicing = problem.slicing;
  for (PetscInt n = std::max(slicing.first_of(group), first_compared(slicing));
       n < slicing.first_of(group + 1); ++n) {
    const ReadArray end(iteration.end_of(n));
    MPI_Request request = MPI_REQUEST_NULL;
    check_mpi(MPI_Issend(end.data(), message_length(local_size(problem.initial)), MPIU_SCALAR, 0, 0,
                         problem.comms.time(), &request));
    wait_asleep(request);
  }
}

class SerialRun {
public:
  SerialRun(const Assembly::Problem &problem, Iteration &iteration)
      : problem_(problem), iteration_(iteration), next_(first_compared(problem.slicing)),
        serial_(duplicate(problem.initial)), parallel_(duplicate(problem.initial)),
        difference_(duplicate(problem.initial)) {}

  Verification run(PetscReal end_time) {
    TS ts = problem_.ts;
    const Slicing &slicing = problem_.slicing;
    const SavedProgress saved(ts);
    Instant end = slicing.boundary(slicing.slices());
    if (slicing.adaptive()) {
      ts->max_time = end.time = end_time;
      ts->exact_final_time = TS_EXACTFINALTIME_MATCHSTEP;
    }
    const Slicing whole({slicing.boundary(0), end}, slicing.adaptive(), 1);
    Work work;
    FineStepper stepper(ts, whole, work,
                        {nullptr, nullptr, [&] {
                           if (!slicing.adaptive() && ts->steps >= slicing.boundary(next_ + 1).step)
                             compare();
                         }});
    clock(-1);
    const auto failure =
        problem_.comms.attempt_in_group([&] { stepper.advance(0, problem_.initial, serial_); });
    clock(1);
    while (next_ < slicing.slices()) compare();
    if (failure) result_.error = std::numeric_limits<PetscReal>::infinity();
    result_.nonlinear_iterations = work.nonlinear_iterations;
    return result_;
  }

private:
  void clock(double sign) {
    result_.wall_seconds += sign * wall_seconds();
    result_.cpu_seconds += sign * cpu_seconds();
  }

  void compare() {
    clock(1);
    const int owner = problem_.slicing.owner(next_);
    if (owner == 0)
      check(VecCopy(iteration_.end_of(next_), parallel_));
    else
      check_mpi(MPI_Recv(WriteArray(parallel_).data(), message_length(local_size(parallel_)), MPIU_SCALAR,
                         owner, 0, problem_.comms.time(), MPI_STATUS_IGNORE));
    ++next_;
    read_state(problem_.ts, serial_);
    result_.error = std::max(result_.error, relative_distance(serial_, parallel_, difference_));
    clock(-1);
  }

  const Assembly::Problem &problem_;
  Iteration &iteration_;
  PetscInt next_;
  Handle<Vec> serial_, parallel_, difference_;
  Verification result_;
};

} // namespace

Verification verify(const Assembly::Problem &problem, Iteration &iteration, PetscReal end_time) {
  const SpaceTime &comms = problem.comms;
  Verification own;
  if (comms.group() == 0)
    own = SerialRun(problem, iteration).run(end_time);
  else
    send_slice_ends(problem, iteration);
  MPI_Request request = MPI_REQUEST_NULL;
  check_mpi(MPI_Ibarrier(comms.time(), &request));
  wait_asleep(request);
  return {comms.largest(own.error), comms.largest(own.wall_seconds), comms.largest(own.cpu_seconds),
          comms.largest(own.nonlinear_iterations)};
}

} // namespace pintcast
