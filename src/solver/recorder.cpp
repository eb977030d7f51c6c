#include "solver/recorder.hpp"

#include "stepping/ts_state.hpp"
#include "support/log_event.hpp"

#include <map>

namespace pintcast {
namespace {

std::map<std::string, int> runs_written;

} // namespace

Recorder::Recorder(TS ts, std::string path) : ts_(ts), comm_(comm_of(ts)), path_(std::move(path)) {}

void Recorder::start_numbering_anew(const std::string &path) { runs_written.erase(path); }

void Recorder::begin_run(Vec state) {
  require(!is_second_order(ts_), PETSC_ERR_SUP,
          "Forecasts do not support second-order equations. Remove -ts_forecast_record");
  const int number = runs_written[path_];
  const std::string name = number == 0 ? path_ : text(path_, ".", number);
  collectively(comm_, [&] { refuse_to_replace(name, {FileKind::model}, "run"); });
  writer_.emplace(name, ts_->dm, state, is_adaptive(ts_));
  if (number == 1)
    notify(comm_,
           text("the program solves more than once, so later runs are recorded as '", name, "' and so on"));
}

void Recorder::observe(PetscReal time, Vec state) {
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
  if (!std::exchange(solving_, false)) return;
  // An extended run has been taken back from its name, and must return there.
  if (succeeded || extending_) {
    const Logged logged(Event::record);
    writer_->commit();
    if (!extending_) ++runs_written[path_];
  } else {
    writer_.reset();
    notify(comm_, text("the solve did not end well, so '", path_, "' is not written"));
  }
}

} // namespace pintcast
