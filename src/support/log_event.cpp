#include "support/log_event.hpp"

#include "support/error.hpp"

#include <vector>

namespace pintcast {
namespace {

std::vector<PetscLogEvent> ids;

PetscErrorCode forget_events() {
  ids.clear();
  return PETSC_SUCCESS;
}

PetscErrorCode end_event(PetscLogEvent id) {
  return PetscLogEventEnd(id, nullptr, nullptr, nullptr, nullptr);
}

} // namespace

void register_log_events() {
  if (!ids.empty()) return;
  check(TSInitializePackage());
  for (const char *name : {"PararealSolve", "PararealFine", "PararealCoarse", "PararealReplay",
                           "ForecastLoad", "ForecastFit", "ForecastRecord", "ForecastTrain"})
    check(PetscLogEventRegister(name, TS_CLASSID, &ids.emplace_back()));
  check(PetscRegisterFinalize(forget_events));
}

Logged::Logged(Event event) {
  register_log_events();
  id_ = ids[static_cast<std::size_t>(event)];
  check(PetscLogEventBegin(id_, nullptr, nullptr, nullptr, nullptr));
}

Logged::~Logged() { (void)end_event(id_); }

} // namespace pintcast
