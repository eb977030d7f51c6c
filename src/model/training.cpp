#include "model/training.hpp"

#include "model/assessment.hpp"
#include "model/knots.hpp"
#include "model/model_file.hpp"
#include "model/pod.hpp"
#include "model/training_set.hpp"
#include "support/log_event.hpp"
#include "support/print.hpp"
#include "support/progress.hpp"

#include <cmath>
#include <numeric>

namespace pintcast {
namespace {

constexpr PetscInt block_columns = StreamingPod::block_columns;
constexpr PetscInt default_most_modes = 200;
constexpr PetscReal default_energy = 1 - 1e-9;
/// The share of the time that the first pass over the runs takes, for the progress line.
constexpr double first_pass_share = 0.8;

void validate(const TrainingOptions &options) {
  require(!options.modes || !options.energy, PETSC_ERR_ARG_INCOMP, "Give the modes or the energy, not both");
  require(options.modes.value_or(1) >= 1, PETSC_ERR_ARG_OUTOFRANGE, "The number of modes is ",
          options.modes.value_or(1), ". Give 1 or more");
  require_energy("The energy", options.energy.value_or(1));
}

/// Spare directions keep truncation on the way from disturbing those that are wanted.
StreamingPod make_pod(Vec like, const TrainingOptions &options) {
  constexpr PetscReal round_off = 1e-13;
  if (options.modes) return {like, 2 * std::min(*options.modes, global_size(like) / 2 + 1) + 20, round_off};
  const PetscReal floor = std::max(round_off, 1e-2 * (1 - options.energy.value_or(default_energy)));
  return {like, options.energy ? global_size(like) : default_most_modes + block_columns, floor};
}

PetscInt modes_to_keep(const Reals &sigma, const TrainingOptions &options) {
  const auto alive = static_cast<PetscInt>(
      std::count_if(sigma.begin(), sigma.end(), [&](PetscReal value) { return value > 1e-12 * sigma[0]; }));
  if (options.modes) return std::min(alive, *options.modes);
  if (options.energy) return std::min(alive, rank_for_energy(sigma, *options.energy));
  return std::min({alive, default_most_modes, rank_for_energy(sigma, default_energy)});
}

void subtract_from_columns(const Matrix &state, PetscInt columns, PetscScalar *values) {
  for (PetscInt j = 0; j < columns; ++j) axpy(state.size(), -1, state.data(), values + state.size() * j);
}

/// SLEPc insists on being started, and the program may have started only PETSc.
class SlepcInUse {
public:
  SlepcInUse() {
    check(SlepcInitialized(&by_program_));
    if (by_program_ == PETSC_FALSE) check(SlepcInitializeNoArguments());
  }
  SlepcInUse(const SlepcInUse &) = delete;
  SlepcInUse &operator=(const SlepcInUse &) = delete;
  ~SlepcInUse() {
    if (by_program_ == PETSC_FALSE) (void)SlepcFinalize();
  }

private:
  PetscBool by_program_ = PETSC_FALSE;
};

class Trainer {
public:
  Trainer(MPI_Comm comm, const std::vector<Run> &runs, const TrainingOptions &options)
      : comm_(comm), runs_(runs),
        like_(even_vector(comm, runs[0].unknowns())), rows_{first_row(like_), local_size(like_)},
        pod_(make_pod(like_, options)), chooser_(runs), progress_(rank_in(comm) == 0, "training") {
    for (const Run &run : runs) snapshots_ += static_cast<PetscReal>(run.times().size() - 1);
  }

  void write(const TrainingOptions &options, ModelWriter &writer) {
    for (const Run &run : runs_) decompose(run);
    const Reals sigma = pod_.finish();
    const PetscInt modes = modes_to_keep(sigma, options);
    if (options.modes && modes < *options.modes)
      notify(comm_,
             text("keeping ", counted(modes, "mode"), ", not ", *options.modes, ": the runs span no more"));
    const PetscReal loss_per_snapshot = pod_.error_bound(modes) / std::sqrt(snapshots_);
    const Reals knots = chooser_.choose(comm_, loss_per_snapshot);

    PetscInt steps = 0;
    for (const Run &run : runs_) steps = std::max(steps, count(run.times()) - 1);
    writer.begin({runs_[0].unknowns(), common_fingerprint(runs_), modes, count(runs_), steps, count(knots),
                  count(sigma)},
                 sigma, knots);
    pod_.with_modes([&](const PetscScalar *basis) {
      for (PetscInt j = 0; j < modes; ++j)
        writer.add_mode(basis + static_cast<std::size_t>(rows_.count) * j, rows_.count);
      write_traces({basis, rows_.count, modes}, knots, writer);
    });

    reduce(comm_, MPI_SUM, sampled_norms_.data(), sampled_norms_.size());
    const PetscReal typical_norm =
        std::sqrt(std::accumulate(sampled_norms_.begin(), sampled_norms_.end(), 0.0) /
                  static_cast<PetscReal>(samples_ * count(runs_)));
    for (PetscReal &value : sampled_norms_) value = std::sqrt(value);
    writer.finish(orthonormal_directions(sampled_),
                  assess(sampled_, sampled_norms_, typical_norm > 0 ? loss_per_snapshot / typical_norm : 0));
  }

private:
  void decompose(const Run &run) {
    Matrix initial(rows_.count, 1);
    run.read(comm_, rows_, {0}, initial.data());
    for (PetscInt first = 1; first < count(run.times()); first += block_columns) {
      std::vector<PetscInt> steps(std::min(block_columns, count(run.times()) - first));
      std::iota(steps.begin(), steps.end(), first);
      pod_.add(count(steps), [&](PetscScalar *values) {
        run.read(comm_, rows_, steps, values);
        subtract_from_columns(initial, count(steps), values);
        chooser_.probe(first / block_columns, {values, rows_.count, count(steps)});
      });
      decomposed_ += static_cast<PetscReal>(steps.size());
      progress_.update(first_pass_share * decomposed_ / snapshots_);
    }
  }

  void write_traces(MatrixView basis, const Reals &knots, ModelWriter &writer) {
    constexpr PetscInt knots_per_pass = 32;
    const PetscInt modes = basis.columns;
    // With few modes it takes many times to tell the runs apart.
    const PetscInt wanted = std::max<PetscInt>(64, 4 * count(runs_) / std::max<PetscInt>(modes, 1));
    const PetscInt sample_stride = std::max<PetscInt>(1, count(knots) / wanted);
    sampled_ = Matrix(((count(knots) - 1) / sample_stride + 1) * modes, count(runs_));
    sampled_norms_.assign(runs_.size(), 0);
    const auto is_sampled = [&](PetscInt knot) { return (count(knots) - 1 - knot) % sample_stride == 0; };

    for (PetscInt first = 0; first < count(knots); first += knots_per_pass) {
      const Reals times(knots.begin() + first,
                        knots.begin() + std::min(first + knots_per_pass, count(knots)));
      std::vector<Matrix> traces(times.size(), Matrix(modes, count(runs_)));
      for (PetscInt run = 0; run < count(runs_); ++run) {
        Reals squared_norms;
        Matrix coordinates =
            multiply(transposed(basis), centred_states(comm_, runs_[run], rows_, times, &squared_norms));
        reduce(comm_, MPI_SUM, coordinates.data(), coordinates.size());
        for (PetscInt i = 0; i < count(times); ++i) {
          std::copy_n(coordinates.column(i), modes, traces[i].column(run));
          if (is_sampled(first + i)) sampled_norms_[run] += squared_norms[i];
        }
      }
      for (PetscInt i = 0; i < count(times); ++i) {
        writer.add_knot(traces[i]);
        if (is_sampled(first + i)) sampled_.place(modes * samples_++, 0, traces[i]);
      }
      progress_.update(first_pass_share + (1 - first_pass_share) * static_cast<double>(first) /
                                              static_cast<double>(knots.size()));
    }
  }

  MPI_Comm comm_;
  const std::vector<Run> &runs_;
  Handle<Vec> like_;
  RowRange rows_;
  StreamingPod pod_;
  KnotChooser chooser_;
  Progress progress_;
  PetscReal snapshots_ = 0;
  PetscReal decomposed_ = 0;
  /// The traces at some knots, stacked, and the squared norms of each run's states there.
  Matrix sampled_;
  Reals sampled_norms_;
  PetscInt samples_ = 0;
};

} // namespace

Matrix centred_states(MPI_Comm comm, const Run &run, RowRange rows, const Reals &times,
                      Reals *squared_norms) {
  Matrix initial(rows.count, 1);
  Matrix states(rows.count, count(times));
  run.read(comm, rows, {0}, initial.data());
  std::vector<Stencil> stencils;
  std::vector<PetscInt> steps;
  for (const PetscReal time : times) {
    stencils.push_back(value_stencil(run.times(), time));
    if (stencils.back().width == 1) steps.push_back(stencils.back().first);
  }
  if (steps.size() == times.size()) {
    run.read(comm, rows, steps, states.data());
  } else {
    Matrix around(rows.count, Stencil::max_width);
    for (PetscInt i = 0; i < count(times); ++i) {
      steps.resize(stencils[i].width);
      std::iota(steps.begin(), steps.end(), stencils[i].first);
      run.read(comm, rows, steps, around.data());
      multiply_into({around.data(), rows.count, count(steps)}, {stencils[i].weights.data(), count(steps), 1},
                    states.column(i));
    }
  }
  for (PetscInt i = 0; squared_norms != nullptr && i < count(times); ++i) {
    const MatrixView state{states.column(i), rows.count, 1};
    squared_norms->push_back(multiply(transposed(state), state)(0));
  }
  subtract_from_columns(initial, count(times), states.data());
  return states;
}

void train(MPI_Comm comm, const std::vector<std::string> &run_paths, const TrainingOptions &options,
           const std::string &model_path) {
  const Logged logged(Event::train);
  validate(options);
  std::vector<Run> runs;
  collectively(comm, [&] { runs = open_training_set(run_paths, options.snapshot_times, model_path); });
  ModelWriter writer(comm, model_path);
  const SlepcInUse slepc;
  Trainer(comm, runs, options).write(options, writer);
}

} // namespace pintcast
