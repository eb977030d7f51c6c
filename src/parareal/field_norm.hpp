// Differences between states, measured field by field.
#pragma once

#include "support/dense.hpp"
#include "support/vec.hpp"

#include <memory>
#include <string>

namespace pintcast {

/// The field of each of this rank's rows, as far as the program shows it.
struct Fields {
  /// None if the program shows nothing; then entries of very different size count as fields.
  std::vector<std::string> names;
  /// Null for a single field.
  std::shared_ptr<const std::vector<int>> of_row;
};

/// The fields of one state, and their sizes. Functions that take a Vec are collective over it.
class FieldNorm {
public:
  FieldNorm(const Fields &fields, Vec state);

  int fields() const { return static_cast<int>(sizes_.size()); }
  int field_of(PetscInt row) const { return of_row_ ? (*of_row_)[row] : 0; }
  /// What a difference in each field is measured against: its norm, or if it is empty the largest field's.
  const Reals &sizes() const { return sizes_; }
  /// Whether a field is so much smaller than the largest that it might be round-off.
  bool is_faint(int field) const;
  void treat_as_empty(int field);

  Reals norms(Vec vector) const;
  /// For each field. Not a number counts as infinite.
  Reals relative_norms(Vec difference) const { return over_sizes(norms(difference)); }
  /// The same from norms that are at hand.
  Reals over_sizes(Reals values) const;
  /// Of the worst field.
  PetscReal relative(Vec difference) const;
  /// Gives each row the size of a typical entry of its field, and at least `floor` times the largest such.
  void typical_entries(Vec result, PetscReal floor = 0) const;
  /// One number that changes by about the relative change of any field of `vector`.
  PetscReal fingerprint(Vec vector) const;

private:
  void sort_by_magnitude(Vec state);
  PetscReal typical_entry(int field) const { return sizes_[field] / std::sqrt(std::max(rows_[field], 1.0)); }
  PetscReal largest_typical_entry() const;

  std::shared_ptr<const std::vector<int>> of_row_;
  Reals rows_;
  Reals sizes_;
};

} // namespace pintcast
