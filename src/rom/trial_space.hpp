#pragma once

#include "model/basis.hpp"

namespace pintcast {

/// The states origin + basis * coordinates. Every function is collective.
class TrialSpace {
public:
  TrialSpace(Basis basis, Vec origin);

  const Basis &basis() const { return basis_; }
  bool is_orthonormal() const;
  /// A distributed vector of zero coordinates.
  Handle<Vec> zero_coordinates() const;

  /// All entries of a distributed vector of coordinates.
  Matrix replicate(Vec coordinates) const;
  void lift(const Matrix &coordinates, Vec state) const;
  /// Without the origin.
  void lift_change(const Matrix &coordinates, Vec change) const;
  /// coordinates = basis^T vector
  void project(Vec vector, Vec coordinates) const;

private:
  Basis basis_;
  Handle<Vec> origin_;
};

} // namespace pintcast
