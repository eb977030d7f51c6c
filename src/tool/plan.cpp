#include "parareal/speedup.hpp"
#include "support/print.hpp"
#include "tool/commands.hpp"

namespace pintcast {
namespace {

struct Machine {
  PetscInt steps;
  PetscInt memory;
  PetscInt iterations;

  SpeedupCase with(PetscInt slices) const {
    const auto real = [](PetscInt value) { return static_cast<PetscReal>(value); };
    return {real(steps), real(slices), real(memory), real(std::min(iterations, slices - 1))};
  }
};

/// The fewest slices that come within 5% of the best speedup: further cores would add little.
PetscInt best_slices(const Machine &machine, PetscInt most) {
  PetscReal best = 0;
  for (PetscInt slices = 1; slices <= most; ++slices)
    best = std::max(best, global_speedup(machine.with(slices)));
  const bool all_cores_pay = global_speedup(machine.with(most)) >= 0.5 * static_cast<PetscReal>(most);
  PetscInt slices = all_cores_pay ? most : 1;
  while (slices < most && global_speedup(machine.with(slices)) < 0.95 * best) ++slices;
  return slices;
}

} // namespace

void plan(PetscViewer out, const ModelFile &model, const Arguments &arguments) {
  require(arguments.count("-cores").has_value(), PETSC_ERR_USER_INPUT,
          "Give the number of cores with -cores");
  const PetscInt space_ranks = arguments.count("-space_ranks").value_or(1);
  const PetscInt groups = *arguments.count("-cores") / space_ranks;
  require(groups >= 1, PETSC_ERR_USER_INPUT, "-space_ranks ", space_ranks,
          " is more than the cores. Give fewer");
  const PetscReal rtol = arguments.real("-rtol").value_or(1e-6);
  const PetscReal step_cost = arguments.real("-guessed_step_cost").value_or(0.5);
  require(step_cost > 0, PETSC_ERR_USER_INPUT, "-guessed_step_cost is ", step_cost,
          ". Give a fraction above 0");
  const PetscReal expected = model.assessment().expected();
  const bool one_sweep = expected >= 0 && expected <= rtol;
  const PetscInt steps = arguments.count("-steps").value_or(model.header().steps);
  const Machine machine{steps, arguments.count("-memory").value_or(std::min<PetscInt>(2, steps)),
                        arguments.count("-iterations", 0).value_or(one_sweep ? 0 : 2)};
  require(machine.memory <= steps, PETSC_ERR_USER_INPUT, "-memory is longer than the ", steps,
          " steps. Give less");
  const PetscInt most = std::min(groups, steps / machine.memory);

  std::vector<PetscInt> rows = arguments.counts("-slices");
  if (rows.empty()) {
    for (PetscInt64 slices = 2; slices < most; slices *= 2) rows.push_back(static_cast<PetscInt>(slices));
    rows.push_back(most);
  }
  print_line(out, "# Modelled speedups in time steps for ", steps, " steps, memory ", machine.memory, " and ",
             counted(machine.iterations, "iteration"), ". Messages, the fit and training are taken as free.");
  print_line(out, "# With guesses: no iteration, and a step costs ", step_cost, " of a plain one.");
  print_line(out, "# slices   classic     local    global  local+guesses  global+guesses");
  for (const PetscInt slices : rows) {
    require(slices <= steps / machine.memory, PETSC_ERR_USER_INPUT, "With ", slices,
            " slices the memory is longer than a slice. Give fewer");
    const SpeedupCase c = machine.with(slices);
    print_line(out, cell(slices, 8), cell(fixed(classic_speedup(c)), 10), cell(fixed(local_speedup(c)), 10),
               cell(fixed(global_speedup(c)), 10), cell(fixed(local_speedup_with_guesses(c, step_cost)), 15),
               cell(fixed(global_speedup_with_guesses(c, step_cost)), 16));
  }
  if (!one_sweep)
    print_line(out, "# The held-out runs do not promise a tolerance of ", rtol,
               " after one sweep. Each iteration costs another; more runs may avoid it.");
  const PetscInt slices = best_slices(machine, most);
  if (global_speedup(machine.with(slices)) <= 1) return print_line(out, "# Suggested: a serial solve.");
  print_line(out, "# Suggested: mpiexec -n ", slices * space_ranks, " ... -ts_parareal -ts_parareal_groups ",
             slices, " -ts_parareal_slices ", slices, " -ts_forecast_memory ", machine.memory);
}

} // namespace pintcast
