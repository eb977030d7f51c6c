#include "solver/function_witness.hpp"

#include "solver/agreement.hpp"

namespace pintcast {
namespace {

constexpr PetscReal same_function = 1e-4;

} // namespace

FunctionWitness::FunctionWitness(const SpaceTime &comms, TsEquation &equation, const Instant &instant,
                                 Vec state, bool needed)
    : comms_(comms), equation_(equation), instant_(instant), state_(state), needed_(needed),
      first_print_(print()) {
  require_same(comms, "function", first_print_, same_function);
}

PetscReal FunctionWitness::print() const {
  PetscReal value = 0;
  if (needed_) comms_.together([&] { value = equation_.fingerprint(instant_, state_); });
  return value;
}

PetscReal FunctionWitness::change() const {
  const PetscReal now = print();
  return comms_.largest(now != 0 && first_print_ != 0 ? std::abs(now - first_print_) : 0);
}

void FunctionWitness::require_no_change() const {
  require(change() <= same_function, PETSC_ERR_SUP, "The program has hidden state: its function at time ",
          instant_.time,
          " is another one after it has been evaluated at later times. Keep such state in the solution "
          "vector, or "
          "solve with -ts_parareal 0");
}

} // namespace pintcast
