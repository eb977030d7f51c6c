#include "report/logger.hpp"

#include "stepping/suitability.hpp"
#include "support/print.hpp"

namespace pintcast {

void Notices::say(MPI_Comm space, MPI_Comm time, const std::string &message) {
  // Without its numbers, and so without the letter of their exponents.
  std::string wording;
  for (const char letter : message)
    if (std::isalpha(static_cast<unsigned char>(letter)) != 0 && letter != 'e') wording += letter;
  if (!silent && said_.insert(wording).second && rank_in(time) == 0) notify(space, message);
}

void Logger::describe(TS ts, const Slicing &slicing, std::optional<PetscReal> surprising_jump) {
  surprising_jump_ = surprising_jump;
  if (slicing.slices() < comms_.groups())
    notice(text("there ", slicing.slices() == 1 ? "is " : "are ", counted(slicing.slices(), "slice"), " for ",
                comms_.groups(), " time groups, so some groups are idle"));
  if (slicing.slices() == 1) return;
  for (const std::string &difference : differences_from_serial(ts)) notice(difference);
}

void Logger::sweep_done(const Sweep &sweep, const Decision &decision) {
  const Estimate &estimate = decision.estimate;
  if (sweep.serial) return;
  summary_.jumps.push_back(sweep.largest_jump());
  summary_.jump_sums.push_back(sweep.jump_sum());
  if (options_.monitor && comms_.is_root())
    print_line(standard_output(PETSC_COMM_SELF), cell(sweep.first, 3), " Parareal largest jump ",
               scientific(sweep.largest_jump(), 6), " sum ", scientific(sweep.jump_sum(), 6),
               " estimated error ", scientific(estimate.error));
  if (sweep.first == 0) check_model(sweep, estimate);
  for (const std::string &message : decision.notices) notice(message);
  if (decision.action == Action::finish_serially) allow_serial(decision.notices.back());
}

void Logger::check_model(const Sweep &sweep, const Estimate &estimate) {
  PetscReal miss = 0;
  for (const SliceRecord &slice : sweep.slices)
    if (slice.direct) miss = std::max(miss, slice.plain_jump);
  if (estimate.weighted_error > 1 && surprising_jump_ && miss > *surprising_jump_)
    notice(text("this case lies outside what the model knows: its forecast misses by ", scientific(miss, 1),
                ". Record runs nearer to it, with the same integrator and step size"));
}

void Logger::notice(const std::string &message) {
  if (std::count(summary_.notices.begin(), summary_.notices.end(), message) == 0)
    summary_.notices.push_back(message);
  notices_.say(comms_.space(), comms_.time(), message);
}

void Logger::allow_serial(const std::string &cause) const {
  require(!options_.error_if_serial, PETSC_ERR_NOT_CONVERGED, "Parareal would go on serially, which ",
          "-ts_parareal_error_if_serial forbids: ", cause, ". Remove that option, or run on one time group");
}

void Logger::solving_serially(PetscReal time, const std::string &cause) {
  allow_serial(cause);
  summary_.serial_cause = cause;
  notice(text("solving serially from time ", time, ": ", cause,
              comms_.groups() > 1 ? ". The ranks of the other time groups do nothing useful meanwhile" : ""));
}

} // namespace pintcast
