#include "parareal/components.hpp"

#include "support/clock.hpp"

namespace pintcast {

Charged::Charged(const Meter &meter, Cost &total)
    : meter_(meter), total_(total), seconds_(cpu_seconds()), before_(meter.reading()) {}

Charged::~Charged() {
  total_.seconds += cpu_seconds() - seconds_;
  // Reading is collective, and an error may have reached only this rank.
  if (std::uncaught_exceptions() > 0) return;
  const Work after = meter_.reading();
  total_.steps += after.steps - before_.steps;
  total_.effort += after.effort - before_.effort;
}

} // namespace pintcast
