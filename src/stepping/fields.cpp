#include "stepping/fields.hpp"

#include "internals/ts_state.hpp"
#include "stepping/tuning.hpp"
#include "support/collective.hpp"

#include <petscdmcomposite.h>
#include <petscdmda.h>

namespace pintcast {
namespace {

struct Labels {
  std::vector<std::string> names;
  std::vector<int> of_row;

  /// Appends rows that hold these fields in turn.
  void add_interlaced(PetscInt rows, const std::vector<std::string> &fields) {
    for (PetscInt i = 0; i < rows; ++i) of_row.push_back(static_cast<int>(count(names) + i % count(fields)));
    for (const std::string &name : fields) names.push_back(name.empty() ? text(names.size()) : name);
  }
};

std::vector<std::string> components_of(DM dm, Vec like) {
  std::vector<std::string> names(asked(VecGetBlockSize, like));
  if (!has_type(dm, DMDA) || asked(DMDAGetDof, dm) != count(names)) return names;
  for (PetscInt i = 0; i < count(names); ++i) {
    const char *name = nullptr;
    check(DMDAGetFieldName(dm, i, &name));
    names[i] = name != nullptr ? name : "";
  }
  return names;
}

Labels of_composite(DM dm) {
  std::vector<DM> parts(asked(DMCompositeGetNumberDM, dm));
  check(DMCompositeGetEntriesArray(dm, parts.data()));
  Labels labels;
  for (DM part : parts) {
    Handle<Vec> like;
    check(DMCreateGlobalVector(part, like.out()));
    labels.add_interlaced(local_size(like), components_of(part, like));
  }
  return labels;
}

Labels of_section(DM dm, Vec solution) {
  PetscInt fields = 0;
  char **names = nullptr;
  IS *rows = nullptr;
  check(DMCreateFieldIS(dm, &fields, &names, &rows));
  Labels labels{{}, std::vector<int>(local_size(solution))};
  const PetscInt first = first_row(solution);
  for (PetscInt field = 0; field < fields; ++field) {
    const PetscInt *indices = asked(ISGetIndices, rows[field]);
    for (PetscInt i = 0, length = asked(ISGetLocalSize, rows[field]); i < length; ++i)
      if (indices[i] >= first && indices[i] - first < count(labels.of_row))
        labels.of_row[indices[i] - first] = static_cast<int>(field);
    check(ISRestoreIndices(rows[field], &indices));
    check(ISDestroy(&rows[field]));
    labels.names.emplace_back(names[field]);
    check(PetscFree(names[field]));
  }
  check(PetscFree(names));
  check(PetscFree(rows));
  return labels;
}

/// Rows whose absolute tolerances lie in the same decade.
Labels of_tolerances(Vec tolerances) {
  constexpr int decades = 80;
  const ReadArray values(tolerances);
  Labels labels{{}, std::vector<int>(local_size(tolerances))};
  Reals used(decades);
  for (PetscInt i = 0; i < count(labels.of_row); ++i) {
    const PetscReal decade = std::round(std::log10(std::max(values.data()[i], 1e-99))) + decades / 2.0;
    used[labels.of_row[i] = static_cast<int>(std::clamp<PetscReal>(decade, 0, decades - 1))] = 1;
  }
  reduce(comm_of(tolerances), MPI_MAX, used.data(), used.size());
  std::vector<int> number(decades);
  for (int decade = 0; decade < decades; ++decade) {
    number[decade] = static_cast<int>(labels.names.size());
    if (used[decade] > 0) labels.names.push_back(text("of tolerance 1e", decade - decades / 2));
  }
  for (int &label : labels.of_row) label = number[label];
  return labels;
}

Labels labels_of(TS ts) {
  Vec solution = solution_of(ts);
  DM dm = asked(TSGetDM, ts);
  Labels labels;
  if (has_type(dm, DMCOMPOSITE))
    labels = of_composite(dm);
  else if (!has_type(dm, DMDA) && !has_type(dm, DMSHELL) && asked(DMGetNumFields, dm) > 1)
    labels = of_section(dm, solution);
  const bool fits = labels.names.size() > 1 && count(labels.of_row) == local_size(solution);
  if (reduced(comm_of(ts), MPI_MIN, fits ? 1 : 0) > 0) return labels;
  labels = {};
  labels.add_interlaced(local_size(solution), components_of(dm, solution));
  if (labels.names.size() > 1) return labels;
  Vec tolerances = nullptr;
  check(TSGetTolerances(ts, nullptr, &tolerances, nullptr, nullptr));
  if (Labels by_tolerance = tolerances != nullptr ? of_tolerances(tolerances) : Labels();
      by_tolerance.names.size() > 1)
    return by_tolerance;
  // Only a grid says that its single field is one.
  return has_type(dm, DMDA) ? labels : Labels();
}

} // namespace

Fields fields_of(TS ts) {
  Labels labels = labels_of(ts);
  if (is_second_order(ts) && !labels.names.empty()) {
    const Labels positions = labels;
    for (const int label : positions.of_row)
      labels.of_row.push_back(label + static_cast<int>(positions.names.size()));
    for (const std::string &name : positions.names) labels.names.push_back("velocity of " + name);
  }
  if (labels.names.size() < 2) return {labels.names, nullptr};
  return {labels.names, std::make_shared<const std::vector<int>>(std::move(labels.of_row))};
}

Reals step_tolerances_of(TS ts, const FieldNorm &field_norm, Vec state) {
  PetscReal atol = 0;
  PetscReal rtol = 0;
  Vec absolute = nullptr;
  Vec relative = nullptr;
  check(TSGetTolerances(ts, &atol, &absolute, &rtol, &relative));
  const PetscInt rows = local_size(solution_of(ts));
  Reals atols(rows, atol);
  Reals rtols(rows, rtol);
  if (absolute != nullptr) copy_out(absolute, atols.data());
  if (relative != nullptr) copy_out(relative, rtols.data());
  const Handle<Vec> allowed = copy_of(state);
  {
    const WriteArray values(allowed);
    for (PetscInt i = 0, all = local_size(state); i < all; ++i)
      values.data()[i] = atols[i % rows] + rtols[i % rows] * std::abs(values.data()[i]);
  }
  // A field far below the absolute tolerance is still expected to have some digits.
  Reals result = field_norm.norms(allowed);
  PetscReal tightest = tuning::loosest_step_tolerance;
  for (int field = 0; field < field_norm.fields(); ++field)
    if (field_norm.sizes()[field] > 0)
      tightest = std::min(tightest, result[field] / field_norm.sizes()[field]);
  for (int field = 0; field < field_norm.fields() && absolute == nullptr; ++field)
    result[field] =
        std::min(result[field], tuning::field_tolerance_spread * tightest * field_norm.sizes()[field]);
  return result;
}

} // namespace pintcast
