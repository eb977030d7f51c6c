#include "adjoint/kept_adjoints.hpp"

#include "internals/features.hpp"
#include "internals/ts_state.hpp"
#include "support/log_event.hpp"

namespace pintcast {
namespace {

constexpr PetscInt capacity = 8;
constexpr PetscReal far = std::numeric_limits<PetscReal>::max();

/// In the order of a file's parts.
constexpr std::array<Handle<Vec> DefectSample::*, 3> parts{&DefectSample::state, &DefectSample::start,
                                                           &DefectSample::defect};

/// The outline counts the names of the tangents in place of steps.
std::optional<PetscInt> match(const Outline &kept, const KeptAdjoints::Knot &knot) {
  for (PetscInt i = 0; i < count(kept.times); ++i)
    if (std::abs(kept.times[i] - knot.time) + std::abs(kept.step_sizes[i] - knot.length) <
            knot.length / 100 &&
        kept.steps[i] - (i > 0 ? kept.steps[i - 1] : 0) == static_cast<PetscReal>(knot.tangent))
      return i;
  return std::nullopt;
}

} // namespace

KeptAdjoints::KeptAdjoints(TS ts, const SpaceTime &comms, const std::string &memory, PetscInt cost,
                           std::vector<Knot> knots)
    : comms_(comms), folder_(text(memory, "/adjoint-", cost)), ordering_(dm_of(ts), solution_of(ts)),
      discretization_(Discretization::of(dm_of(ts), ordering_)), knots_(std::move(knots)) {
  const Logged logged(Event::load);
  comms_.throw_if_any(attempt([&] {
    if (comms_.speaks() && folder_.exists()) numbers_ = folder_.numbers();
  }));
  numbers_.resize(static_cast<std::size_t>(comms_.largest(static_cast<PetscReal>(numbers_.size()))));
  broadcast(comms_.space(), 0, numbers_.data(), numbers_.size());
  broadcast(comms_.time(), 0, numbers_.data(), numbers_.size());
  open_solves();
}

void KeptAdjoints::open_solves() {
  solves_.resize(numbers_.size());
  distances_.assign(numbers_.size(), far);
  comms_.throw_if_any(attempt([&] {
    for (PetscInt i = 0; i < count(numbers_); ++i) {
      const auto error = attempt([&] { solves_[i].emplace(folder_.file_of(numbers_[i])); });
      // Another job may have forgotten it since.
      if (error && folder_.holds(numbers_[i])) throw Error(*error);
      if (error) continue;
      const Discretization &kept = solves_[i]->discretization();
      if (solves_[i]->outline().sliced && kept.unknowns == discretization_.unknowns &&
          kept.fingerprint == discretization_.fingerprint)
        distances_[i] = 0;
    }
  }));
  reduce(comms_.space(), MPI_MAX, distances_.data(), distances_.size());
  for (PetscInt i = 0; i < count(numbers_); ++i)
    if (distances_[i] == far) solves_[i].reset();
}

std::vector<DefectSample> KeptAdjoints::samples_at(PetscInt knot, Vec state) {
  std::vector<DefectSample> samples;
  const Handle<Vec> work = duplicate(state);
  for (PetscInt i = 0; i < count(solves_); ++i) {
    const std::optional<KeptSolve> &solve = solves_[i];
    const std::optional<PetscInt> found = solve ? match(solve->outline(), knots_[knot]) : std::nullopt;
    if (!solve || !found) {
      distances_[i] = far;
      continue;
    }
    DefectSample &sample = samples.emplace_back();
    for (std::size_t part = 0; part < parts.size(); ++part) {
      const WriteArray values(sample.*parts[part] = duplicate(state));
      solve->read(comms_.space(), ordering_.rows(), *found, static_cast<Part>(part), values.data());
      ordering_.from_file(values.data());
    }
    distances_[i] = std::max(distances_[i], relative_distance(state, sample.state, work));
  }
  return samples;
}

void KeptAdjoints::keep(const std::vector<DefectSample> &samples) {
  const Logged logged(Event::record);
  comms_.throw_if_any(attempt([&] {
    if (comms_.speaks()) folder_.create();
  }));
  write(samples);
  reduce(comms_.time(), MPI_MAX, distances_.data(), distances_.size());
  for (PetscInt kept = count(numbers_); comms_.speaks() && kept >= capacity; --kept) {
    const auto farthest = std::max_element(distances_.begin(), distances_.end());
    folder_.forget(numbers_[farthest - distances_.begin()]);
    *farthest = -1;
  }
}

/// The first group writes, and takes the others' vectors one at a time.
void KeptAdjoints::write(const std::vector<DefectSample> &samples) {
  Outline outline;
  outline.sliced = true;
  for (const Knot &knot : knots_) {
    outline.times.push_back(knot.time);
    outline.step_sizes.push_back(knot.length);
    outline.steps.push_back((outline.steps.empty() ? 0 : outline.steps.back()) +
                            static_cast<PetscReal>(knot.tangent));
  }
  std::optional<RecordWriter> writer;
  comms_.together([&] {
    if (comms_.group() > 0) return;
    const PetscReal number = MemoryFolder::number_after(numbers_.empty() ? 0 : numbers_.back());
    write_outline(writer.emplace(comms_.space(), folder_.file_of(number)), discretization_, outline);
  });
  Reals rows(ordering_.rows().count);
  for (PetscInt n = 0; n < count(knots_); ++n)
    for (const auto part : parts) {
      if (knots_[n].owner == comms_.group()) copy_out(ordering_.to_file(samples[n].*part), rows.data());
      if (knots_[n].owner > 0) broadcast(comms_.time(), knots_[n].owner, rows.data(), rows.size());
      if (writer) writer->distributed(rows.data(), count(rows));
    }
  comms_.together([&] {
    if (writer) writer->commit();
  });
}

} // namespace pintcast
