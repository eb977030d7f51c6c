#include "solver/recorder.hpp"

#include "internals/ts_state.hpp"
#include "spacetime/shared_names.hpp"
#include "support/log_event.hpp"

#include <map>

namespace pintcast {
namespace {

std::map<std::string, int> next_run_number;

std::string numbered(const std::string &path, int number) {
  return number == 0 ? path : text(path, ".", number);
}

} // namespace

Recorder::Recorder(TS ts, std::string path) : ts_(ts), comm_(comm_of(ts)), path_(std::move(path)) {}

void Recorder::start_numbering_anew(const std::string &path) { next_run_number.erase(path); }

void Recorder::begin_run(Vec state) {
  require(!is_second_order(ts_), PETSC_ERR_SUP,
          "Forecasts do not support second-order equations. Remove -ts_forecast_record");
  const std::string stem = stem_for(comm_, path_);
  number_ = next_run_number[path_];
  if (rank_in(comm_) == 0)
    while (!claim_name(comm_, numbered(stem, number_))) ++number_;
  check_mpi(MPI_Bcast(&number_, 1, MPI_INT, 0, comm_));
  const std::string name = numbered(stem, number_);
  collectively(comm_, [&] { refuse_to_replace(name, {FileKind::model}, "run"); });
  DM dm = nullptr;
  check(TSGetDM(ts_, &dm));
  writer_.emplace(name, dm, state, is_adaptive(ts_));
  next_run_number[path_] = number_ + 1;
  if (number_ == 1)
    notify(comm_,
           text("the program solves more than once, so later runs are recorded as '", name, "' and so on"));
}

void Recorder::observe(PetscReal time, Vec state, bool held) {
  const auto add = [&] { append(time, state); };
  if (!held)
    add();
  else if (!held_error_)
    held_error_ = attempt(std::cref(add));
}

void Recorder::append(PetscReal time, Vec state) {
  const Logged logged(Event::record);
  // A step that failed or was taken back shows its start again.
  const bool known = writer_ && writer_->ends_with(time, state);
  if (!solving_) {
    extending_ = known;
    if (!known) begin_run(state);
    solving_ = true;
  }
  if (!known) writer_->append(time, state);
}

void Recorder::end_solve(bool succeeded) {
  if (const auto error = std::exchange(held_error_, std::nullopt); error && succeeded)
    throw Error(error->code(), error->what());
  if (!std::exchange(solving_, false)) return;
  // The steps that extend a sound run are kept even if the solve then fails.
  if (succeeded || extending_) {
    const Logged logged(Event::record);
    writer_->commit();
  } else {
    writer_.reset();
    if (next_run_number[path_] == number_ + 1) --next_run_number[path_];
    notify(comm_, text("the solve did not end well, so '", path_, "' is not written"));
  }
}

} // namespace pintcast
