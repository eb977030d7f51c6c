#include "parareal/cost.hpp"

#include "support/clock.hpp"

namespace pintcast {

Charged::Charged(const Meter &meter, PathLength &total)
    : meter_(meter), total_(total), seconds_(cpu_seconds()), before_(meter.counted) {}

Charged::~Charged() {
  total_.seconds += cpu_seconds() - seconds_;

  const Work &after = meter_.counted;
  total_.steps += after.steps - before_.steps;
  total_.cost += after.cost - before_.cost;
}

} // namespace pintcast
