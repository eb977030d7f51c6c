#include "solver/window_probes.hpp"

#include "forecast/stored/solve_store.hpp"
#include "internals/ts_state.hpp"
#include "parareal/probe_making.hpp"
#include "solver/tuning.hpp"
#include "support/launcher.hpp"

#include <filesystem>
#include <random>

namespace pintcast {

namespace {

bool is_there(const std::string &path) {
  const RealFiles real;
  std::error_code ignored;
  return std::filesystem::exists(std::filesystem::symlink_status(path, ignored));
}

} // namespace

bool WindowProbes::are_in(const SolveStore &store, MPI_Comm space) {
  return reduced(space, MPI_MIN, is_there(store.folder().file_of_probes()) ? 1 : 0) > 0;
}

WindowProbes::WindowProbes(Window &window, TsTangent &tangent, const std::vector<Correction *> &corrections,
                           const std::string &named_file, const SolveStore *store)
    : window_(window), store_(named_file.empty() ? store : nullptr),
      path_(store_ != nullptr ? store_->folder().file_of_probes() : named_file),
      ordering_(dm_of(window.ts()), window.initial), context_{tangent, tangent, window.fine, window.test,
                                                              ordering_},
      header_{Discretization::of(dm_of(window.ts()), ordering_), window.slicing.slices(),
              window.test.tests_end_alone(), window.test.follows_integrator(),
              store_ != nullptr ? store_->solves_so_far() : 0} {
  std::copy_if(corrections.begin(), corrections.end(), std::back_inserter(estimators_),
               [](const Correction *correction) { return correction->role.estimates; });
}

std::string WindowProbes::misfit(const ProbeReader &file) const {
  const ProbeHeader &found = file.header();
  const Discretization &mesh = header_.discretization;
  if (found.discretization.unknowns != mesh.unknowns || found.discretization.grid != mesh.grid ||
      found.discretization.fingerprint != mesh.fingerprint)
    return "they are for another mesh";
  if ((found.end_alone && !header_.end_alone) || found.follows_integrator != header_.follows_integrator)
    return "they are for another kind of tolerance";
  const Slicing &slicing = window_.slicing;
  bool same = found.slices == header_.slices;
  const int group = window_.comms.group();
  for (PetscInt n = slicing.first_of(group); same && n < slicing.first_of(group + 1); ++n) {
    const Reals numbers = file.numbers(n);
    const PetscReal start = slicing.boundary(n).time;
    const PetscReal end = slicing.boundary(n + 1).time;
    same =
        std::abs(numbers[probe_start] - start) + std::abs(numbers[probe_end] - end) <= 1e-6 * (end - start);
  }
  return same ? "" : "they are for other slices";
}

Probes *WindowProbes::open() {
  probes_.reset();
  complaint_.clear();
  header_.slices = window_.slicing.slices();
  const SpaceTime &comms = window_.comms;
  std::unique_ptr<ProbeReader> file;
  std::optional<Error> unfit;
  bool damaged = false;
  exists_ = is_there(path_);
  if (exists_) {
    unfit = attempt([&] {
      damaged = true;
      file = std::make_unique<ProbeReader>(path_);
      const std::string cause = misfit(*file);
      damaged = false;
      require(cause.empty(), PETSC_ERR_ARG_INCOMP, "going without the probes in '", path_, "': ", cause,
              ". Delete the file to have them made anew");
    });
  }
  // Another job may replace the file while the ranks open it.
  const auto identity = static_cast<PetscReal>(file ? file->header().identity : -1);
  const auto made_after = static_cast<PetscReal>(file ? file->header().solves : -1);
  Reals agreed{exists_ ? 1.0 : 0.0, unfit ? 1.0 : 0.0, damaged ? 1.0 : 0.0, identity, -identity, made_after};
  comms.reduce_all(MPI_MAX, agreed.data(), agreed.size());
  exists_ = agreed[0] > 0;
  if (agreed[5] >= 0 && agreed[2] == 0)
    age_ = std::abs(header_.solves - static_cast<std::int64_t>(agreed[5]));
  if (agreed[1] > 0) {
    const std::string cause = comms.first_error(unfit)->what();
    // A solve has other windows beside the one that a store has probes for.
    if (store_ == nullptr || agreed[2] > 0) complaint_ = cause;
  } else if (exists_ && agreed[3] == -agreed[4]) {
    probes_ = std::make_unique<Probes>(context_, std::move(file),
                                       store_ != nullptr ? estimators_ : std::vector<Correction *>());
  }
  return probes_.get();
}

/// For a store: once its forecasts are near enough for an estimate to be a large part of a solve.
bool WindowProbes::are_worth_making(const IterationResult &result) const {
  const Sweep &last = result.sweeps.back();
  const Slicing &slicing = window_.slicing;
  if (result.ending != Ending::within_tolerance || !last.linearized || last.end < slicing.slices())
    return false;
  for (PetscInt n = last.first + 1; n < last.end; ++n)
    if (!last.tangent_cost(n).resolved || last.slices[n].fine.halted) return false;
  if (store_ == nullptr) return !exists_;
  if (probes_ && probes_->flaw().empty()) return false;
  if (exists_ && age_ < tuning::solves_between_probes && !(probes_ && probes_->is_damaged())) return false;
  Reals ends;
  for (PetscInt n = 1; n <= slicing.slices(); ++n) ends.push_back(slicing.boundary(n).time);
  const PetscReal saving = cheapest_of(estimators_, last)->predicted_cost(last) -
                           LocalSpectrum::predicted_cost(context_.equation, slicing.slices());
  return store_->solves_with_knots(ends) > 0 && result.iterations() <= tuning::iterations_before_probes &&
         saving >
             std::max(tuning::negligible_cost, tuning::probe_saving * last.slices[last.first].fine.work.cost);
}

/// Probes for a single slice fit no window, and keep the next solves from trying again.
void WindowProbes::note_failure() {
  ProbeHeader header = header_;
  header.slices = 1;
  ProbeWriter file(window_.comms, path_, header);
  const SliceProbes none{Reals(ProbeHeader::numbers),
                         Matrix(local_size(window_.initial), ProbeHeader::probes + 1)};
  window_.comms.together([&] {
    if (window_.comms.group() == 0) file.add(ordering_, 0, none, duplicate(window_.initial));
  });
  file.commit();
}

double WindowProbes::update(Iteration &iteration, const IterationResult &result) {
  if (probes_ && probes_->is_damaged()) complaint_ = probes_->flaw();
  if (!complaint_.empty()) window_.listener.notice(complaint_);
  if (!are_worth_making(result)) return 0;
  double seconds = 0;
  header_.identity = std::random_device()();
  std::optional<ProbeWriter> file;
  std::optional<Error> error = attempt([&] { file.emplace(window_.comms, path_, header_); });
  std::string flaw;
  if (!error) flaw = make_probes(context_, iteration.own_slices(), result.sweeps, *file, seconds);
  if (!error && flaw.empty()) error = attempt([&] { file->commit(); });
  if (!error && !flaw.empty() && store_ != nullptr) {
    file.reset();
    error = attempt([&] { note_failure(); });
  }
  if (error) flaw = error->what();
  inform("making probes took ", seconds, " s", flaw.empty() ? "" : ", in vain: ", flaw);
  if (error || (store_ == nullptr && !flaw.empty())) window_.listener.notice("no probes are kept: " + flaw);
  return seconds;
}

} // namespace pintcast
