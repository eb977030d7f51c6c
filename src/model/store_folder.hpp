// The store of -ts_forecast_learn is a folder with a file per solve. A file appears whole under a name of
// its own, never changes, and may vanish at any time. So jobs share the folder without a lock.
#pragma once

#include "support/dense.hpp"

#include <string>

namespace pintcast {

/// A solve is known by a whole number, which is larger for a later one. No function is collective.
class StoreFolder {
public:
  static constexpr PetscInt capacity = 12;

  explicit StoreFolder(std::string path) : path_(std::move(path)) {}

  const std::string &path() const { return path_; }
  bool exists() const;
  /// Throws unless the folder is there afterwards.
  void create() const;
  /// Oldest first.
  Reals numbers() const;
  /// One that follows `newest`, and that no other job will choose.
  static PetscReal number_after(PetscReal newest);

  /// Of the solves up to this one.
  static std::int64_t count_in(PetscReal number);
  bool holds_probes() const;
  std::string file_of_probes() const { return path_ + "/probes"; }
  std::string file_of(PetscReal number) const;
  bool holds(PetscReal number) const;
  void forget(PetscReal number) const;

private:
  std::string path_;
};

} // namespace pintcast
