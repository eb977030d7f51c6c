// Measuring what the fine steps left, for the records of a sweep. Every function is collective over one
// group.
#pragma once

#include "parareal/convergence_test.hpp"
#include "parareal/own_slices.hpp"

namespace pintcast {

/// `allowed` is for each field.
Size measured(Vec difference, const FieldNorm &field_norm, const Reals &allowed);
/// For each field of the `state` at the end of a slice. The discretization error is null for fixed steps.
Reals allowed_at_end(const ConvergenceTest &test, FinePropagator &fine, const FieldNorm &field_norm,
                     Vec state, Vec discretization_error, bool last);
/// Adds what the adaptive steps of a slice contribute.
void add_discretization_error(const OwnSlices::Slice &slice, const SliceRecord &record, Vec sum);
/// What cutting the steps at one boundary does to the result.
Size noise_of(const Size &discretization_error, const SliceRecord &record);

/// At the end of a slice. `next` is the start value of the next one, or null.
void measure_jump(OwnSlices &own, FinePropagator &fine, const ConvergenceTest &test, PetscInt slice, Vec next,
                  SliceRecord &record);
/// At the start of a slice, once it has what the slice before left.
void measure_interface(OwnSlices &own, FinePropagator &fine, const ConvergenceTest &test, PetscInt slice,
                       SliceRecord &record);

} // namespace pintcast
