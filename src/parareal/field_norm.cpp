#include "parareal/field_norm.hpp"

#include "support/collective.hpp"

#include <cstring>
#include <numeric>

namespace pintcast {
namespace {

constexpr int octaves = 400;

/// Zeros, and what is not finite, share the last.
int octave_of(PetscScalar value) {
  // A call of ilogb() for each row would cost as much as a simple function.
  static_assert(std::numeric_limits<double>::is_iec559);
  const auto number = static_cast<double>(value);
  std::uint64_t bits = 0;
  std::memcpy(&bits, &number, sizeof bits);
  const auto biased = static_cast<int>((bits >> 52U) & 0x7FFU);
  return biased == 0 || biased == 0x7FF ? octaves : std::clamp(biased - 1023 + octaves / 2, 0, octaves - 1);
}

/// Adds each row's term to the sum of its label, or without labels to the first. Neighbours mostly have the
/// same, and then their sum stays in a register.
template <class Term>
void add_by_label(const std::vector<int> *labels, PetscInt rows, Reals &sums, Term term) {
  int label = 0;
  PetscReal sum = sums[0];
  for (PetscInt i = 0; i < rows; ++i) {
    if (labels != nullptr && (*labels)[i] != label) {
      sums[label] = sum;
      sum = sums[label = (*labels)[i]];
    }
    sum += term(i);
  }
  sums[label] = sum;
}

/// Classes of octaves, from the largest entries down. A class starts below a wide gap, and in a long vector
/// needs many entries: the tails of a pulse also have gaps, but are no field.
std::vector<int> classes_of(const Reals &population) {
  const PetscReal rows = std::accumulate(population.begin(), population.end(), 0.0);
  const bool few = rows <= 32;
  const int gap = few ? 6 : 10;
  std::vector<int> classes(octaves + 1);
  int present = 0;
  int previous = -1;
  for (int top = octaves - 1; top >= 0; --top) {
    if (population[top] == 0) continue;
    int bottom = top;
    PetscReal members = 0;
    for (int octave = top; octave >= 0 && bottom - octave <= gap; --octave) {
      members += population[octave];
      if (population[octave] > 0) bottom = octave;
    }
    if (previous >= 0 && (few || members >= 0.05 * rows)) ++present;
    std::fill(classes.begin() + bottom, classes.begin() + top + 1, present);
    previous = top = bottom;
  }
  return classes;
}

} // namespace

FieldNorm::FieldNorm(const Fields &fields, Vec state)
    : of_row_(fields.of_row), sizes_(std::max<std::size_t>(1, fields.names.size())) {
  if (fields.names.empty()) sort_by_magnitude(state);
  rows_.assign(sizes_.size(), 0);
  if (of_row_)
    add_by_label(of_row_.get(), local_size(state), rows_, [](PetscInt) { return 1; });
  else
    rows_[0] = static_cast<PetscReal>(local_size(state));
  reduce(comm_of(state), MPI_SUM, rows_.data(), rows_.size());
  sizes_ = norms(state);
  for (int field = 0; field < this->fields(); ++field)
    if (sizes_[field] == 0) treat_as_empty(field);
}

void FieldNorm::sort_by_magnitude(Vec state) {
  const ReadArray values(state);
  std::vector<int> labels(local_size(state));
  Reals population(octaves + 1);
  std::transform(values.data(), values.data() + labels.size(), labels.begin(), octave_of);
  add_by_label(&labels, count(labels), population, [](PetscInt) { return 1; });
  reduce(comm_of(state), MPI_SUM, population.data(), population.size());
  const std::vector<int> classes = classes_of(population);
  sizes_.resize(1 + *std::max_element(classes.begin(), classes.end()));
  if (fields() == 1) return;
  for (int &label : labels) label = classes[label];
  of_row_ = std::make_shared<const std::vector<int>>(std::move(labels));
}

PetscReal FieldNorm::largest_typical_entry() const {
  PetscReal largest = 0;
  for (int field = 0; field < fields(); ++field) largest = std::max(largest, typical_entry(field));
  return largest;
}

bool FieldNorm::is_faint(int field) const { return typical_entry(field) < 1e-6 * largest_typical_entry(); }

void FieldNorm::treat_as_empty(int field) {
  sizes_[field] = largest_typical_entry() * std::sqrt(rows_[field]);
}

Reals FieldNorm::norms(Vec vector) const {
  if (fields() == 1) return {norm(vector)};
  Reals result(sizes_.size());
  const ReadArray values(vector);
  add_by_label(of_row_.get(), count(*of_row_), result,
               [&](PetscInt i) { return values.data()[i] * values.data()[i]; });
  reduce(comm_of(vector), MPI_SUM, result.data(), result.size());
  for (PetscReal &value : result) value = std::sqrt(value);
  return result;
}

Reals FieldNorm::over_sizes(Reals values) const {
  for (int field = 0; field < fields(); ++field) {
    PetscReal &value = values[field];
    if (value != 0) value /= sizes_[field] > 0 ? sizes_[field] : value;
    if (std::isnan(value)) value = std::numeric_limits<PetscReal>::infinity();
  }
  return values;
}

PetscReal FieldNorm::relative(Vec difference) const {
  const Reals all = relative_norms(difference);
  return *std::max_element(all.begin(), all.end());
}

void FieldNorm::typical_entries(Vec result, PetscReal floor) const {
  const PetscReal largest = largest_typical_entry();
  Reals typical(sizes_.size(), 1);
  for (int field = 0; field < fields() && largest > 0; ++field)
    typical[field] = std::max(typical_entry(field), floor * largest);
  const WriteArray values(result);
  for (PetscInt i = 0, rows = local_size(result); i < rows; ++i) values.data()[i] = typical[field_of(i)];
}

PetscReal FieldNorm::fingerprint(Vec vector) const {
  Reals sums(sizes_.size());
  const PetscInt first = first_row(vector);
  const ReadArray values(vector);
  add_by_label(of_row_.get(), local_size(vector), sums,
               [&](PetscInt i) { return scattered(first + i) * values.data()[i]; });
  reduce(comm_of(vector), MPI_SUM, sums.data(), sums.size());
  const Reals sizes = norms(vector);
  PetscReal result = 0;
  for (int field = 0; field < fields(); ++field)
    if (sizes[field] > 0)
      result += sums[field] / sizes[field] + (2 + scattered(field, 1)) * std::log(sizes[field]);
  return result;
}

} // namespace pintcast
