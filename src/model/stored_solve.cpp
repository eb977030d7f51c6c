#include "model/stored_solve.hpp"

#include "model/run_file.hpp"
#include "support/stencil.hpp"

#include <petscdmda.h>

namespace pintcast {
namespace {

constexpr Words outline_fields = 5;
/// The magic number, the version and the checksum make three more.
constexpr Words outline_start = outline_fields + 3;

} // namespace

Discretization Discretization::of(DM dm, const Ordering &ordering) {
  Discretization result{ordering.unknowns(), ordering.fingerprint(), 0};
  if (dm == nullptr || !has_type(dm, DMDA)) return result;
  DMDALocalInfo info;
  check(DMDAGetLocalInfo(dm, &info));
  std::string words = text(info.mx, " ", info.my, " ", info.mz, " ", info.dof);
  for (PetscInt field = 0; field < info.dof; ++field) {
    const char *name = nullptr;
    check(DMDAGetFieldName(dm, field, &name));
    words += text(" ", name != nullptr ? name : "");
  }
  for (const unsigned char letter : words) result.grid = (result.grid * 257 + letter) % 1000000000039;
  return result;
}

Integers header_of(const Discretization &discretization, const Outline &outline) {
  return {discretization.unknowns, discretization.fingerprint, discretization.grid, count(outline.times),
          outline.sliced ? 1 : 0};
}

Reals values_of(const Outline &outline) {
  Reals values{outline.miss, outline.models_miss};
  values.insert(values.end(), outline.times.begin(), outline.times.end());
  for (PetscInt knot = 0; knot < count(outline.times); ++knot)
    values.push_back(outline.is_inside(knot) ? -outline.step_sizes[knot] : outline.step_sizes[knot]);
  values.insert(values.end(), outline.steps.begin(), outline.steps.end());
  return values;
}

std::vector<Words> places_of_knots(const Outline &outline, Words unknowns) {
  std::vector<Words> places{outline_start + 3 + 3 * static_cast<Words>(outline.times.size())};
  for (PetscInt knot = 0; knot < count(outline.times); ++knot)
    places.push_back(places.back() + outline.parts(knot) * (unknowns + 1));
  return places;
}

StoredSolve::StoredSolve(const std::string &path)
    : file_(std::make_unique<RecordReader>(path, "Delete this file; the rest of its store can stay")) {
  const Integers fields = file_->header(FileKind::stored_solve, outline_fields);
  discretization_ = {fields[0], fields[1], fields[2]};
  const Words knots = fields[3];
  outline_.sliced = fields[4] != 0;
  if (fields[0] < 1 || fields[0] > PETSC_MAX_INT || knots < 2) file_->reject("its header is damaged");
  const long double vector = static_cast<long double>(fields[0]) + 1;
  const long double least = outline_start + 3 + (3 + 2 * vector) * knots;
  if (least * sizeof(Words) > file_->bytes()) file_->require_length(least);

  const Reals values = file_->reals(outline_start, 2 + 3 * knots);
  const auto list = [&](Words index) {
    return Reals(values.begin() + 2 + index * knots, values.begin() + 2 + (index + 1) * knots);
  };
  outline_ = {list(0), list(1), list(2), values[0], values[1], outline_.sliced, {}};
  for (PetscReal &size : outline_.step_sizes) {
    outline_.inside.push_back(outline_.sliced && size < 0);
    if (outline_.inside.back()) size = -size;
  }
  places_ = places_of_knots(outline_, fields[0]);
  file_->require_length(static_cast<long double>(places_.back()));
  const auto is_step = [](PetscReal size) { return size > 0 && std::isfinite(size); };
  if (!strictly_increasing(outline_.times) || !strictly_increasing(outline_.steps) ||
      !std::all_of(outline_.step_sizes.begin(), outline_.step_sizes.end(), is_step))
    file_->reject("its times are damaged");
}

bool StoredSolve::has_knots(const Reals &times) const {
  return std::all_of(times.begin(), times.end(),
                     [&](PetscReal time) { return value_stencil(outline_.times, time).width == 1; });
}

bool StoredSolve::has_corrections(const Reals &times) const {
  return has_knots(times) && std::all_of(times.begin(), times.end(), [&](PetscReal time) {
           return outline_.has_correction(value_stencil(outline_.times, time).first);
         });
}

void StoredSolve::read(MPI_Comm comm, RowRange rows, PetscInt knot, Part part, PetscScalar *values) const {
  const Words length = discretization_.unknowns;
  const Words place = places_[knot] + static_cast<Words>(part) * (length + 1);
  std::uint64_t balance = 0;
  collectively(comm, [&] { balance = file_->partial(place, length, rows, values); });
  file_->verify(comm, balance);
}

void StoredSolve::read_at(MPI_Comm comm, Ordering &ordering, PetscReal time, Part part,
                          PetscScalar *values) const {
  const Stencil stencil = value_stencil(outline_.times, time);
  const RowRange rows = ordering.rows();
  if (stencil.width == 1) {
    read(comm, rows, stencil.first, part, values);
  } else {
    Matrix knots(rows.count, stencil.width);
    for (PetscInt i = 0; i < stencil.width; ++i) read(comm, rows, stencil.first + i, part, knots.column(i));
    multiply_into(knots, {stencil.weights.data(), stencil.width, 1}, values);
  }
  ordering.from_file(values);
}

void StoredSolve::add_states(MPI_Comm comm, RowRange rows, const Reals &times, PetscReal weight,
                             PetscScalar *values) const {
  // Neighbouring stencils overlap, and no knot of one shares a slot with another.
  Matrix slots(rows.count, std::min(Stencil::max_width, count(outline_.times)));
  std::vector<PetscInt> held(slots.columns(), -1);
  for (const PetscReal time : times) {
    const Stencil stencil = value_stencil(outline_.times, time);
    for (PetscInt i = 0; i < stencil.width; ++i) {
      const PetscInt knot = stencil.first + i;
      const PetscInt slot = stencil.width == 1 ? 0 : knot % slots.columns();
      if (std::exchange(held[slot], knot) != knot) read(comm, rows, knot, Part::state, slots.column(slot));
      axpy(rows.count, weight * stencil.weights[i], slots.column(slot), values);
    }
    values += rows.count;
  }
}

} // namespace pintcast
