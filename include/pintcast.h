/* pintcast: parallel-in-time integration for PETSc's TS.

   Every function returns a PETSc error code. "Collective" means over the ranks of the TS; a TSSolve() under
   parareal is also collective over all time groups. Setters are logically collective, may come before or
   after TSSetType(), and take PETSC_DEFAULT or NULL for the default. Getters are not collective, and give
   PETSC_DEFAULT or NULL for what is left to be chosen at the start of a solve. */
#ifndef PINTCAST_H
#define PINTCAST_H

#include <petscts.h>
#include <pintcast_version.h>

#ifdef __cplusplus
#define PINTCAST_EXTERN extern "C" __attribute__((visibility("default")))
#else
#define PINTCAST_EXTERN extern __attribute__((visibility("default")))
#endif

#define TSPARAREAL "parareal"

/* ---- Starting ---- */

/* Collective over all ranks. PetscInitialize(), after which PETSC_COMM_WORLD is this rank's time group. */
PINTCAST_EXTERN PetscErrorCode PintcastInitialize(int *argc, char ***argv, const char file[],
                                                  const char help[]);
/* Collective over all ranks. The same as PetscFinalize(). */
PINTCAST_EXTERN PetscErrorCode PintcastFinalize(void);
/* Before PintcastInitialize(): the default of -ts_parareal_groups. */
PINTCAST_EXTERN PetscErrorCode PintcastSetGroups(PetscInt groups);
/* Not collective. For a program that calls PetscInitialize() and splits its ranks itself: registers pintcast
   and leaves PETSC_COMM_WORLD alone. Call it before creating a TS. */
PINTCAST_EXTERN PetscErrorCode PintcastInitializePackage(void);

/* ---- Parareal ---- */

typedef enum { TS_PARAREAL_NORM_SUM, TS_PARAREAL_NORM_MAX, TS_PARAREAL_NORM_ERROR } TSPararealNormType;

typedef enum {
  TS_PARAREAL_DIVERGED_FINE =
      -4, /* the fine integrator failed from an exact start value, or the program has hidden state */
  TS_PARAREAL_DIVERGED_COARSE = -3, /* without the safeguard: a start value was unusable */
  TS_PARAREAL_DIVERGED_JUMPS = -2,  /* without the safeguard: the jumps grew */
  TS_PARAREAL_DIVERGED_ITS = -1,    /* without the safeguard: the iteration limit was reached */
  TS_PARAREAL_CONVERGED_ITERATING = 0,
  TS_PARAREAL_CONVERGED_TOLERANCE = 1,
  TS_PARAREAL_CONVERGED_EXACT = 2, /* every slice ran from its exact start value */
  TS_PARAREAL_CONVERGED_SERIAL = 3 /* the solve was finished serially */
} TSPararealConvergedReason;

/* -ts_parareal. Unlike the type TSPARAREAL, it leaves the type of the TS alone. */
PINTCAST_EXTERN PetscErrorCode TSPararealSetEnabled(TS ts, PetscBool on);
PINTCAST_EXTERN PetscErrorCode TSPararealGetEnabled(TS ts, PetscBool *on);

/* `time` joins the ranks that hold the same rows in all groups, in the order of the groups. It must outlive
   the solves. The TS itself lives on the communicator of one group. */
PINTCAST_EXTERN PetscErrorCode TSPararealSetTimeCommunicator(TS ts, MPI_Comm time);
/* The number of time groups, and this rank's. Either pointer may be NULL. */
PINTCAST_EXTERN PetscErrorCode TSPararealGetGroups(TS ts, PetscInt *groups, PetscInt *group);

/* -ts_parareal_slices */
PINTCAST_EXTERN PetscErrorCode TSPararealSetSlices(TS ts, PetscInt slices);
PINTCAST_EXTERN PetscErrorCode TSPararealGetSlices(TS ts, PetscInt *slices);
/* -ts_parareal_window */
PINTCAST_EXTERN PetscErrorCode TSPararealSetWindow(TS ts, PetscReal length);
PINTCAST_EXTERN PetscErrorCode TSPararealGetWindow(TS ts, PetscReal *length);
/* -ts_parareal_fine. Parareal must be on. Functions of the fine type, such as TSRKSetType(),
   work on it. */
PINTCAST_EXTERN PetscErrorCode TSPararealSetFineType(TS ts, TSType type);
PINTCAST_EXTERN PetscErrorCode TSPararealGetFineType(TS ts, TSType *type);
/* -ts_parareal_init: "global", "learned", "survey", "local", "rannacher", "none", "shell" or a TSType */
PINTCAST_EXTERN PetscErrorCode TSPararealSetInitType(TS ts, const char type[]);
PINTCAST_EXTERN PetscErrorCode TSPararealGetInitType(TS ts, const char *type[]);
/* -ts_parareal_coarse: "tangent", "rannacher", "local", "none", "shell" or a TSType */
PINTCAST_EXTERN PetscErrorCode TSPararealSetCoarseType(TS ts, const char type[]);
PINTCAST_EXTERN PetscErrorCode TSPararealGetCoarseType(TS ts, const char *type[]);
/* -ts_parareal_coarse_steps */
PINTCAST_EXTERN PetscErrorCode TSPararealSetCoarseSteps(TS ts, PetscInt steps);
PINTCAST_EXTERN PetscErrorCode TSPararealGetCoarseSteps(TS ts, PetscInt *steps);
/* Collective. The types of this solver, of its KSP and of its PC, if set, are those of the coarse
   propagators' own solvers, as with -ts_parareal_coarse_snes_type and the like. It never solves anything
   itself. */
PINTCAST_EXTERN PetscErrorCode TSPararealGetCoarseSNES(TS ts, SNES *snes);
/* -ts_parareal_rtol, -ts_parareal_atol, -ts_parareal_max_it. The getter's pointers may be NULL. */
PINTCAST_EXTERN PetscErrorCode TSPararealSetTolerances(TS ts, PetscReal rtol, PetscReal atol,
                                                       PetscInt max_it);
PINTCAST_EXTERN PetscErrorCode TSPararealGetTolerances(TS ts, PetscReal *rtol, PetscReal *atol,
                                                       PetscInt *max_it);
/* -ts_parareal_norm */
PINTCAST_EXTERN PetscErrorCode TSPararealSetNormType(TS ts, TSPararealNormType type);
PINTCAST_EXTERN PetscErrorCode TSPararealGetNormType(TS ts, TSPararealNormType *type);
/* -ts_parareal_safeguard */
PINTCAST_EXTERN PetscErrorCode TSPararealSetSafeguard(TS ts, PetscBool on);
PINTCAST_EXTERN PetscErrorCode TSPararealGetSafeguard(TS ts, PetscBool *on);
/* -ts_parareal_error_if_serial */
PINTCAST_EXTERN PetscErrorCode TSPararealSetErrorIfSerial(TS ts, PetscBool on);
PINTCAST_EXTERN PetscErrorCode TSPararealGetErrorIfSerial(TS ts, PetscBool *on);
/* -ts_parareal_monitor */
PINTCAST_EXTERN PetscErrorCode TSPararealSetMonitor(TS ts, PetscBool on);
PINTCAST_EXTERN PetscErrorCode TSPararealGetMonitor(TS ts, PetscBool *on);
/* -ts_parareal_converged_reason */
PINTCAST_EXTERN PetscErrorCode TSPararealSetPrintReason(TS ts, PetscBool on);
PINTCAST_EXTERN PetscErrorCode TSPararealGetPrintReason(TS ts, PetscBool *on);
/* -ts_parareal_verify */
PINTCAST_EXTERN PetscErrorCode TSPararealSetVerify(TS ts, PetscBool on);
PINTCAST_EXTERN PetscErrorCode TSPararealGetVerify(TS ts, PetscBool *on);
/* -ts_parareal_report */
PINTCAST_EXTERN PetscErrorCode TSPararealSetReport(TS ts, const char path[]);
PINTCAST_EXTERN PetscErrorCode TSPararealGetReport(TS ts, const char *path[]);

/* The program's own coarse propagator: takes `start` at time `from` to `end` at time `to`. It is collective
   over one group, and must not step `ts`. Setting it chooses the coarse type "shell". */
typedef PetscErrorCode (*TSPararealCoarseFunction)(TS ts, PetscReal from, PetscReal to, Vec start, Vec end,
                                                   void *context);
PINTCAST_EXTERN PetscErrorCode TSPararealSetCoarseFunction(TS ts, TSPararealCoarseFunction function,
                                                           void *context);
/* The program's own initializer: guesses the state at `time`. Setting it chooses the init type "shell". */
typedef PetscErrorCode (*TSPararealInitFunction)(TS ts, PetscReal time, Vec state, void *context);
PINTCAST_EXTERN PetscErrorCode TSPararealSetInitFunction(TS ts, TSPararealInitFunction function,
                                                         void *context);

/* Of the last solve. `jumps` is the largest jump after each sweep, and is valid until the next solve. */
PINTCAST_EXTERN PetscErrorCode TSPararealGetConvergedReason(TS ts, TSPararealConvergedReason *reason);
PINTCAST_EXTERN PetscErrorCode TSPararealGetIterationNumber(TS ts, PetscInt *iterations);
PINTCAST_EXTERN PetscErrorCode TSPararealGetEstimatedError(TS ts, PetscReal *error);
PINTCAST_EXTERN PetscErrorCode TSPararealGetJumps(TS ts, PetscInt *sweeps, const PetscReal *jumps[]);

/* ---- Forecasts, under any TS type ---- */

typedef enum { TS_FORECAST_FIT_MODE, TS_FORECAST_FIT_JOINT, TS_FORECAST_FIT_RESIDUAL } TSForecastFitType;

/* -ts_forecast_record */
PINTCAST_EXTERN PetscErrorCode TSForecastSetRecord(TS ts, const char path[]);
PINTCAST_EXTERN PetscErrorCode TSForecastGetRecord(TS ts, const char *path[]);
/* -ts_forecast_model. The next solve reads the file. */
PINTCAST_EXTERN PetscErrorCode TSForecastSetModel(TS ts, const char path[]);
PINTCAST_EXTERN PetscErrorCode TSForecastGetModel(TS ts, const char *path[]);
/* -ts_forecast_learn. Each solve forecasts from those stored in this folder, and adds itself. */
PINTCAST_EXTERN PetscErrorCode TSForecastSetLearn(TS ts, const char path[]);
PINTCAST_EXTERN PetscErrorCode TSForecastGetLearn(TS ts, const char *path[]);
/* -ts_forecast_learn_monitor */
PINTCAST_EXTERN PetscErrorCode TSForecastSetLearnMonitor(TS ts, PetscBool on);
PINTCAST_EXTERN PetscErrorCode TSForecastGetLearnMonitor(TS ts, PetscBool *on);
/* -ts_forecast_fit */
PINTCAST_EXTERN PetscErrorCode TSForecastSetFit(TS ts, TSForecastFitType fit);
PINTCAST_EXTERN PetscErrorCode TSForecastGetFit(TS ts, TSForecastFitType *fit);
/* -ts_forecast_memory */
PINTCAST_EXTERN PetscErrorCode TSForecastSetMemory(TS ts, PetscInt steps);
PINTCAST_EXTERN PetscErrorCode TSForecastGetMemory(TS ts, PetscInt *steps);
/* -ts_forecast_local_modes */
PINTCAST_EXTERN PetscErrorCode TSForecastSetLocalModes(TS ts, PetscInt modes);
PINTCAST_EXTERN PetscErrorCode TSForecastGetLocalModes(TS ts, PetscInt *modes);
/* -ts_forecast_local_energy */
PINTCAST_EXTERN PetscErrorCode TSForecastSetLocalEnergy(TS ts, PetscReal energy);
PINTCAST_EXTERN PetscErrorCode TSForecastGetLocalEnergy(TS ts, PetscReal *energy);
/* -ts_forecast_newton_guess */
PINTCAST_EXTERN PetscErrorCode TSForecastSetNewtonGuess(TS ts, PetscBool on);
PINTCAST_EXTERN PetscErrorCode TSForecastGetNewtonGuess(TS ts, PetscBool *on);

/* Collective. The program's own bases in place of a trained model; they are copied.

   The coordinates of a state x are restriction^T (x - x0), with x0 the initial state, and x = x0 +
   prolongation * coordinates. Both matrices have a column per mode and the rows of the state; a NULL
   prolongation is the restriction. time_bases[j] is a sequential dense Mat, the same on all ranks, whose
   columns span the course of coordinate j at the given increasing times. The fit becomes
   TS_FORECAST_FIT_MODE. The other fits suit bases whose column i belongs to one solution in every mode. */
PINTCAST_EXTERN PetscErrorCode TSForecastSetBases(TS ts, Mat restriction, Mat prolongation,
                                                  PetscInt number_of_times, const PetscReal times[],
                                                  const Mat time_bases[]);

/* ---- Training ---- */

/* Collective over `comm`, and for PETSC_COMM_WORLD over all time groups. As `pintcast train`; at least one of
   `modes` and `energy` is PETSC_DEFAULT. */
PINTCAST_EXTERN PetscErrorCode PintcastTrain(MPI_Comm comm, PetscInt number_of_runs, const char *const runs[],
                                             PetscInt modes, PetscReal energy, const char model[]);
/* Collective over an ASCII viewer; NULL is the standard output of PETSC_COMM_WORLD. As `pintcast info`. */
PINTCAST_EXTERN PetscErrorCode PintcastViewFile(const char path[], PetscViewer viewer);

/* ---- Reduced models ---- */

typedef enum { TS_REDUCED_GALERKIN, TS_REDUCED_LSPG } TSReducedType;

/* Collective. A TS for the coordinates y in x = x0 + basis * y, where x0 is the present solution of `full`.
   `basis` has the rows of the state and is copied. The new TS has zero as its solution, and the integrator,
   time, step size and limits of `full`. LSPG needs TSBEULER, TSCN or TSTHETA. */
PINTCAST_EXTERN PetscErrorCode TSCreateReduced(TS full, TSReducedType type, Mat basis, TS *reduced);
/* Collective. The same with the leading `modes` of a trained model, or all for PETSC_DEFAULT. */
PINTCAST_EXTERN PetscErrorCode TSCreateReducedFromModel(TS full, TSReducedType type, const char model[],
                                                        PetscInt modes, TS *reduced);
/* Collective. state = x0 + basis * coordinates */
PINTCAST_EXTERN PetscErrorCode TSReducedLift(TS reduced, Vec coordinates, Vec state);

#endif
