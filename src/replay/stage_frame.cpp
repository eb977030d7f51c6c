#include "replay/stage_frame.hpp"

#include "internals/features.hpp"
#include "support/vec.hpp"

namespace pintcast {
namespace {

enum FrameSlot { frame_time, frame_step_size, state_length, stage_length, frame_header };

std::vector<Vec> all_stages(TS ts) {
  PetscInt number = 0;
  Vec *stages = nullptr;
  check(TSGetStages(ts, &number, &stages));
  return {stages, stages + number};
}

std::vector<Vec> other_stages(TS ts) {
  std::vector<Vec> stages;
  for (Vec stage : all_stages(ts))
    if (stage != nullptr && stage != solution_of(ts)) stages.push_back(stage);
  return stages;
}

/// Second-order adjoints need these.
void visit_sensitivities(TS ts, const std::function<void(PetscScalar *values, PetscInt length)> &visit) {
  if (!has_forward_sensitivities(ts)) return;
  PetscInt number = 0;
  Mat *stages = nullptr;
  check(TSForwardGetStages(ts, &number, &stages));
  std::vector<Mat> matrices(stages, stages + number);
  Mat own = nullptr;
  check(TSForwardGetSensitivities(ts, nullptr, &own));
  matrices.push_back(own);
  for (Mat matrix : matrices) {
    if (matrix == nullptr) continue;
    PetscInt rows = 0;
    PetscInt columns = 0;
    PetscScalar *values = nullptr;
    check(MatGetLocalSize(matrix, &rows, nullptr));
    check(MatGetSize(matrix, nullptr, &columns));
    const PetscInt stride = asked(MatDenseGetLDA, matrix);
    check(MatDenseGetArray(matrix, &values));
    for (PetscInt column = 0; column < columns; ++column)
      visit(values + std::ptrdiff_t{column} * stride, rows);
    check(MatDenseRestoreArray(matrix, &values));
  }
}

} // namespace

bool solution_is_stage(TS ts) {
  const std::vector<Vec> stages = all_stages(ts);
  return std::count(stages.begin(), stages.end(), solution_of(ts)) > 0;
}

void StageFrame::take(PetscReal time, Vec state, TS stages_of) {
  const auto append = [&](const PetscScalar *values, PetscInt length) {
    numbers.insert(numbers.end(), values, values + length);
  };
  numbers.assign(frame_header, 0);
  numbers[frame_time] = time;
  numbers[state_length] = static_cast<PetscReal>(local_size(state));
  append(ReadArray(state).data(), local_size(state));
  if (stages_of == nullptr) return;
  numbers[frame_step_size] = time - asked(TSGetPrevTime, stages_of);
  for (Vec stage : other_stages(stages_of)) {
    append(ReadArray(stage).data(), local_size(stage));
    numbers[stage_length] += static_cast<PetscReal>(local_size(stage));
  }
  visit_sensitivities(stages_of, append);
}

PetscReal StageFrame::time() const { return numbers[frame_time]; }

PetscReal StageFrame::step_size() const { return numbers[frame_step_size]; }

void StageFrame::put_state(Vec state) const {
  require(static_cast<PetscReal>(local_size(state)) == numbers[state_length], PETSC_ERR_ARG_SIZ,
          "The trajectory holds ", numbers[state_length], " rows of the state at time ", time(),
          " on this rank, but the vector has ", local_size(state), ". Read it into a vector of that layout");
  copy_in(numbers.data() + frame_header, state);
}

void StageFrame::put_stages(TS ts) const {
  const std::vector<Vec> stages = other_stages(ts);
  PetscReal length = 0;
  for (Vec stage : stages) length += static_cast<PetscReal>(local_size(stage));
  if (length != numbers[stage_length]) return;
  const PetscScalar *place = numbers.data() + frame_header + static_cast<PetscInt>(numbers[state_length]);
  for (Vec stage : stages) copy_in(std::exchange(place, place + local_size(stage)), stage);
  visit_sensitivities(ts, [&](PetscScalar *values, PetscInt rows) {
    if (numbers.data() + numbers.size() - place >= rows)
      std::copy_n(std::exchange(place, place + rows), rows, values);
  });
}

} // namespace pintcast
