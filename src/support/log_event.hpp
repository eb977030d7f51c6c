// The rows that pintcast adds to -log_view.
#pragma once

#include "support/compat.hpp"

namespace pintcast {

enum class Event { solve, fine, coarse, replay, load, fit, record, train };

/// Registers all events, in the same order on every rank. Later calls do nothing.
void register_log_events();

/// Charges its scope to an event.
class Logged {
public:
  explicit Logged(Event event);
  Logged(const Logged &) = delete;
  Logged &operator=(const Logged &) = delete;
  ~Logged();

private:
  PetscLogEvent id_;
};

} // namespace pintcast
