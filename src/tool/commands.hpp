// The commands that analyse a model. Each is collective, and prints a table under a line of column names.
#pragma once

#include "model/model_file.hpp"
#include "tool/arguments.hpp"

namespace pintcast {

/// The paper's speedup formulas for a model and a number of cores, and the options that they suggest.
void plan(PetscViewer out, const ModelFile &model, const Arguments &arguments);
/// The constants of the local forecast's stability bound, per slice and mode.
void stability(PetscViewer out, const ModelFile &model, const Arguments &arguments);
/// How well each mode's time basis holds a run, and how much of the run that mode is.
void project(PetscViewer out, const ModelFile &model, const Arguments &arguments);
/// The orthonormal time-evolution basis of one mode.
void time_basis(PetscViewer out, const ModelFile &model, const Arguments &arguments);

} // namespace pintcast
