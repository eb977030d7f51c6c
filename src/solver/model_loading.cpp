#include "solver/model_loading.hpp"

#include "internals/ts_state.hpp"
#include "model/model_file.hpp"
#include "rom/reduced_model.hpp"
#include "support/log_event.hpp"

namespace pintcast {
namespace {

Model read_model(TS ts, const std::string &path) {
  const Logged logged(Event::load);
  const ModelFile file = ModelFile::open(comm_of(ts), path);
  const ModelHeader &header = file.header();
  const PetscInt unknowns = global_size(solution_of(ts));
  // The unknowns of a reduced model are the leading coordinates of its full model's.
  const ReducedModel *reduced = ReducedModel::of(ts);
  if (reduced != nullptr && header.unknowns != unknowns && header.unknowns == reduced->space.basis().rows())
    return file.model(Basis::identity(solution_of(ts), std::min(header.modes, unknowns)));
  return file.model(file.basis_for(dm_of(ts), solution_of(ts), header.modes));
}

} // namespace

const Model &load_model(TS ts, ForecastSettings &settings) {
  require(!is_second_order(ts), PETSC_ERR_SUP,
          "Forecasts do not support second-order equations. Remove -ts_forecast_model");
  if (!settings.model) settings.model = std::make_shared<Model>(read_model(ts, settings.model_path));
  const Model &model = *settings.model;
  collectively(comm_of(ts), [&] {
    require(model.restriction->local_rows() == local_size(solution_of(ts)), PETSC_ERR_ARG_SIZ,
            "The bases have ", model.restriction->local_rows(), " rows on a rank with ",
            local_size(solution_of(ts)), " unknowns. Give them the row distribution of the state");
  });
  const PetscReal time = asked(TSGetTime, ts);
  const Reals &knots = model.traces.knots();
  require(time > knots.front() || model.traces.covers(time), PETSC_ERR_ARG_INCOMP,
          "The model's time grid starts at ", knots.front(), ", but this solve starts earlier, at ", time,
          ". Train a model from runs that start there");
  return model;
}

} // namespace pintcast
