#include "stepping/prices.hpp"

#include "stepping/tuning.hpp"
#include "support/clock.hpp"
#include "support/print.hpp"

#include <algorithm>
#include <cmath>

namespace pintcast {
namespace {

constexpr std::array<const char *, Prices::items> item_names{
    "step",         "function",         "jacobian",      "setup",         "solve",
    "adjoint_step", "adjoint_jacobian", "adjoint_setup", "adjoint_solve", "adjoint_product"};

/// Two digits, so that the text of a price gives that very price.
std::string digits_of(PetscReal seconds) { return scientific(seconds, 1); }

PetscReal number_in(const std::string &word) {
  std::istringstream stream(word);
  PetscReal number = 0;
  return stream >> number && stream.eof() ? number : 0;
}

} // namespace

Prices Prices::parse(const std::string &pairs) {
  Prices prices;
  std::istringstream list(pairs);
  for (std::string pair; std::getline(list, pair, ',');) {
    const std::size_t sign = pair.find('=');
    const auto item =
        std::find(item_names.begin(), item_names.end(), pair.substr(0, sign)) - item_names.begin();
    const PetscReal seconds = sign != std::string::npos ? number_in(pair.substr(sign + 1)) : 0;
    require(item < items && seconds > 0, PETSC_ERR_ARG_WRONG, "Cannot read '", pair,
            "' in -ts_parareal_prices. Give positive seconds as in a report, such as step=1e-3,solve=2e-4");
    prices.seconds_[item] = number_in(digits_of(seconds));
  }
  return prices;
}

std::string Prices::str() const {
  std::string pairs;
  for (int item = 0; item < items; ++item)
    if (seconds_[item] > 0)
      pairs += text(pairs.empty() ? "" : ",", item_names[item], "=", digits_of(seconds_[item]));
  return pairs;
}

PetscReal Prices::settle(const SpaceTime &comms, Item item, double measured) {
  if (knows(item)) return seconds_[item];
  std::array<PetscReal, 2> sums{measured > 0 ? std::log2(measured) : 0, measured > 0 ? 1.0 : 0.0};
  comms.reduce_all(MPI_SUM, sums.data(), sums.size());
  if (sums[1] == 0) return 0;
  const PetscReal grade = std::round(tuning::prices_per_doubling * sums[0] / sums[1]);
  // Sums may differ in their last bit from rank to rank.
  return seconds_[item] = number_in(digits_of(std::exp2(comms.largest(grade) / tuning::prices_per_doubling)));
}

double seconds_of(MPI_Comm comm, const std::function<void()> &work) {
  double least = std::numeric_limits<double>::infinity();
  double total = 0;
  for (int trial = 0; trial < tuning::most_timings && total < tuning::shortest_timing; ++trial) {
    const double start = cpu_seconds();
    work();
    const double seconds = reduced(comm, MPI_MAX, cpu_seconds() - start);
    least = std::min(least, seconds);
    total += seconds;
  }
  return least;
}

} // namespace pintcast
