#include "rom/reduced_model.hpp"

#include "rom/galerkin.hpp"
#include "rom/lspg.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {
namespace {

constexpr const char *model_key = "pintcast_reduced_model";

template <class Value>
void carry_over(TS from, TS to, PetscErrorCode (*get)(TS, Value *), PetscErrorCode (*set)(TS, Value)) {
  Value value{};
  check(get(from, &value));
  check(set(to, value));
}

} // namespace

ReducedModel *ReducedModel::of(TS ts) { return find_composed<ReducedModel>(ts, model_key); }

void solve_steps_like(TS reduced, TS coarse) {
  if (solver_of(coarse) == nullptr || !theta_formula_of(coarse) ||
      !has_type(asked(TSGetSNES, reduced), SNESSHELL))
    return;
  PetscObject model = nullptr;
  check(PetscObjectQuery(as_object(reduced), model_key, &model));
  check(PetscObjectCompose(as_object(coarse), model_key, model));
  use_lspg_solver(coarse);
}

Handle<TS> create_reduced(TS full, Basis basis, Projection projection, const std::string &integrator) {
  Vec origin = nullptr;
  check(TSGetSolution(full, &origin));
  Handle<TS> reduced;
  check(TSCreate(comm_of(full), reduced.out()));
  check(compose_owned(as_object(reduced.get()), model_key, new ReducedModel(full, std::move(basis), origin)));
  ReducedModel &model = *ReducedModel::of(reduced);

  check(TSSetType(reduced, integrator.c_str()));
  if (const auto formula = theta_formula_of(full); formula && integrator == TSTHETA) {
    check(TSThetaSetTheta(reduced, formula->theta));
    check(TSThetaSetEndpoint(reduced, formula->endpoint ? PETSC_TRUE : PETSC_FALSE));
  }
  carry_over(full, reduced, TSGetTime, TSSetTime);
  carry_over(full, reduced, TSGetTimeStep, TSSetTimeStep);
  carry_over(full, reduced, TSGetMaxTime, TSSetMaxTime);
  carry_over(full, reduced, TSGetMaxSteps, TSSetMaxSteps);
  carry_over(full, reduced, TSGetExactFinalTime, TSSetExactFinalTime);
  check(TSSetSolution(reduced, model.space.zero_coordinates()));

  const bool as_rhs = projection == Projection::galerkin && !has_implicit_form(full);
  set_galerkin_equation(reduced, model, as_rhs && model.space.is_orthonormal());
  if (projection == Projection::lspg) use_lspg_solver(reduced);
  return reduced;
}

} // namespace pintcast
