#include "forecast/trained/local_weights.hpp"
#include "forecast/trained/run_combination.hpp"
#include "model/training.hpp"
#include "spacetime/slicing.hpp"
#include "support/print.hpp"
#include "tool/commands.hpp"

namespace pintcast {
namespace {

Reals knots_after_start(const Traces &traces) { return {traces.knots().begin() + 1, traces.knots().end()}; }

/// For each leading mode, times x columns.
std::vector<Matrix> orthonormal_time_bases(const Traces &traces, PetscInt modes) {
  const std::vector<Matrix> combinations = time_basis_combinations(traces, modes);
  std::vector<Matrix> bases = traces.changes(traces.knots()[0], knots_after_start(traces), modes);
  for (PetscInt mode = 0; mode < modes; ++mode) bases[mode] = multiply(bases[mode], combinations[mode]);
  return bases;
}

/// Modes x times.
Matrix coordinates_of(MPI_Comm comm, const Run &run, const ModelFile &model, const Reals &times) {
  constexpr PetscInt times_per_pass = 64;
  const PetscInt modes = model.header().modes;
  const Handle<Vec> like = even_vector(comm, run.unknowns());
  const Basis basis = model.basis(like, modes);
  Matrix coordinates(modes, count(times));
  for (PetscInt first = 0; first < count(times); first += times_per_pass) {
    const Reals some(times.begin() + first, times.begin() + std::min(first + times_per_pass, count(times)));
    coordinates.place(
        0, first,
        basis.coordinates(centred_states(comm, run, {first_row(like), local_size(like)}, some), modes));
  }
  return coordinates;
}

} // namespace

void stability(PetscViewer out, const ModelFile &model, const Arguments &arguments) {
  const PetscInt steps = model.header().steps;
  const PetscInt slices = arguments.count("-slices").value_or(1);
  const PetscInt memory = arguments.count("-memory").value_or(8);
  require(memory <= steps / slices, PETSC_ERR_USER_INPUT, "-memory ", memory, " is longer than a slice of ",
          steps / slices, " steps. Use a shorter memory or fewer slices");
  const std::optional<PetscReal> energy = arguments.real("-local_energy");
  require_energy("-local_energy", energy.value_or(1));
  const Traces traces = model.traces();
  const LocalWeights weights(traces, model.header().modes, {arguments.count("-local_modes"), energy, false});
  const auto time_of = [&](PetscInt step) {
    const Reals &knots = traces.knots();
    return knots.front() +
           (knots.back() - knots.front()) * static_cast<PetscReal>(step) / static_cast<PetscReal>(steps);
  };
  print_line(out, "# slice  mode  rank         beta        kappa       lambda");
  for (PetscInt slice = 0; slice < slices; ++slice) {
    const PetscInt first = Slicing::share_start(steps, slices, slice);
    const PetscInt last = Slicing::share_start(steps, slices, slice + 1);
    Reals sampled;
    for (PetscInt i = 1; i <= memory; ++i) sampled.push_back(time_of(first + i));
    PetscInt mode = 0;
    for (const ModeWeights &one : weights.for_slice(time_of(first), sampled, time_of(last), last - first))
      print_line(out, cell(slice + 1, 7), cell(++mode, 6), cell(one.rank, 6),
                 cell(scientific(one.beta, 4), 13), cell(scientific(one.kappa(), 4), 13),
                 cell(scientific(one.lambda(), 4), 13));
  }
}

void project(PetscViewer out, const ModelFile &model, const Arguments &arguments) {
  const Traces traces = model.traces();
  const Reals times = knots_after_start(traces);
  std::optional<Run> run;
  collectively(comm_of(out), [&] {
    run.emplace(arguments.files()[1], SnapshotTimes{traces.knots()[0], arguments.real("-dt").value_or(0)});
  });
  const PetscReal slack = 1e-6 * (times.back() - traces.knots()[0]);
  require(std::abs(run->times().front() - traces.knots()[0]) <= slack &&
              run->times().back() >= times.back() - slack,
          PETSC_ERR_ARG_INCOMP, "The run '", run->path(), "' does not span the model's time, ",
          traces.knots()[0], " to ", times.back(), ". Record it like the training runs");
  const Matrix courses = coordinates_of(comm_of(out), *run, model, times).transpose();
  const std::vector<Matrix> bases = orthonormal_time_bases(traces, courses.columns());
  print_line(out, "# mode  projection_error    magnitude");
  for (PetscInt mode = 0; mode < courses.columns(); ++mode) {
    const Matrix &basis = bases[mode];
    Matrix course = courses.block(0, courses.rows(), mode, 1);
    const PetscReal size = course.norm();
    course.add(-1, multiply(basis, multiply(transposed(basis), course)));
    print_line(out, cell(mode + 1, 6), cell(scientific(size > 0 ? course.norm() / size : 0, 4), 18),
               cell(scientific(size > 0 ? size / courses.norm() : 0, 4), 13));
  }
}

void time_basis(PetscViewer out, const ModelFile &model, const Arguments &arguments) {
  const PetscInt mode = arguments.count("-mode").value_or(1);
  require(mode <= model.header().modes, PETSC_ERR_USER_INPUT, "-mode is ", mode, ", but the model has ",
          counted(model.header().modes, "mode"));
  const Traces traces = model.traces();
  const Reals times = knots_after_start(traces);
  const Matrix basis = orthonormal_time_bases(traces, mode).back();
  print_line(out, "# time, then the ", counted(basis.columns(), "basis vector"));
  for (PetscInt i = 0; i < count(times); ++i) {
    std::string line = scientific(times[i], 8);
    for (PetscInt j = 0; j < basis.columns(); ++j) line += cell(scientific(basis(i, j), 8), 17);
    print_line(out, line);
  }
}

} // namespace pintcast
