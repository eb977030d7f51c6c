#include "parareal/growth_check.hpp"

#include "parareal/probes.hpp"

namespace pintcast {
namespace {

/// The entering error in the units of `weights`.
Handle<Vec> weighted_jump(const OwnSlices::Slice &slice, Vec weights) {
  Handle<Vec> jump = zeros_like(weights);
  if (slice.left.end != nullptr) entering_error(slice, jump);
  check(VecPointwiseMult(jump, jump, weights));
  return jump;
}

Matrix weighted_products(const std::vector<Vec> &vectors, Vec weights) {
  Matrix columns(local_size(weights), count(vectors));
  const Handle<Vec> work = duplicate(weights);
  for (PetscInt j = 0; j < count(vectors); ++j) {
    check(VecPointwiseMult(work, vectors[j], weights));
    copy_out(work, columns.column(j));
  }
  Matrix products = multiply(transposed(columns), columns);
  reduce(comm_of(weights), MPI_SUM, products.data(), products.size());
  return products;
}

/// What a map does to a mode, from the products of its `parts` and of their images.
struct Gain {
  Gain(const Matrix &products, PetscInt parts) {
    const Matrix overlap = products.block(0, parts, parts, parts);
    const Matrix in_plane = multiply(pseudo_inverse(products.block(0, parts, 0, parts), 1e-12), overlap);
    PetscReal before = 0;
    PetscReal after = 0;
    PetscReal kept = 0;
    for (PetscInt j = 0; j < parts; ++j) {
      before += products(j, j);
      after += products(parts + j, parts + j);
      for (PetscInt i = 0; i < parts; ++i) kept += in_plane(i, j) * overlap(i, j);
    }
    mean = std::sqrt(after / before);
    largest = std::max(mean, Svd(in_plane).sigma[0]);
    is_mixture = kept < tuning::pure_mode * after;
  }

  /// Over all phases, and at the worst. In the mode's own plane a steady oscillation goes round a circle.
  PetscReal mean, largest;
  /// The image has left that plane, so some of what it holds may last longer than the rest.
  bool is_mixture;
};

PetscReal logarithm(PetscReal gain) { return std::log(std::max(gain, PETSC_MACHINE_EPSILON)); }

PetscReal total_loss(const Sweep &sweep, PetscInt stride) {
  PetscReal sum = 0;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n)
    sum += sweep.slices[n].missed.loss * static_cast<PetscReal>(sweep.slices[n].missed.complete ? 1 : stride);
  return sum;
}

} // namespace

GrowthCheck::Ladder GrowthCheck::ladder_for(const Sweep &sweep) const {
  if (equation_ == nullptr) return {};
  const PetscInt open = sweep.end - sweep.first - 1;
  const PetscReal to_window = static_cast<PetscReal>(count(sweep.slices)) / static_cast<PetscReal>(open);
  PetscReal links = 0;
  Work work;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) {
    links += sweep.tangent_cost(n).steps;
    work.add_difference(sweep.slices[n].fine.work, {});
  }
  Ladder ladder;
  // The tangent follows slower modes than its steps.
  if (sweep.linearized) ladder.lowest = LocalSpectrum::rung_below(2 * links * to_window);
  ladder.highest = std::max(ladder.lowest, LocalSpectrum::rung_below(work.steps * to_window));
  const auto rungs = static_cast<PetscReal>(ladder.highest - ladder.lowest + 1);
  const PetscReal affordable = tuning::share_for_spectra * work.cost / static_cast<PetscReal>(open) /
                               LocalSpectrum::predicted_cost(*equation_, tuning::fewest_blocks);
  ladder.stride =
      std::clamp<PetscInt>(static_cast<PetscInt>(std::ceil(rungs / std::max<PetscReal>(1, affordable))), 1,
                           std::max<PetscInt>(1, open / 2));
  return ladder;
}

void GrowthCheck::search(OwnSlices &own, PetscInt slice, const Sweep &sweep, const Ladder &ladder,
                         Missed &missed) {
  const Handle<Vec> weights = inverse_scales(*own[slice].field_norm, own.scratch());
  const Handle<Vec> jump = weighted_jump(own[slice], weights);
  const auto note = [&](const LocalSpectrum &spectrum) {
    const MissedModes modes(spectrum, *equation_, own.slicing(), slice,
                            sweep.linearized ? std::optional(sweep.accuracy) : std::nullopt);
    missed.complete = spectrum.is_complete();
    missed.share = std::max(missed.share, modes.share);
    missed.growth = std::max(missed.growth, modes.growth);
    if (modes.suspect && (suspects_.count(slice) == 0 || modes.suspected_growth > missed.suspected_growth)) {
      inform("slice ", slice, " may have a mode of rate ", modes.suspect->rate, " that the tangent loses");
      missed.suspected_growth = modes.suspected_growth;
      missed.loss = modes.suspected_loss;
      suspects_[slice] = spectrum.vector_of(*modes.suspect, weights);
    }
  };
  // An operator of the tangent needs no set-up. It will do if it sees modes as fast as the highest rung does,
  // or if no mode of any rate can grow.
  const Slicing &slicing = own.slicing();
  if (const std::unique_ptr<FrozenOperator> kept =
          sweep.linearized ? equation_->kept_operator(slice) : nullptr) {
    const PetscReal length = slicing.length_of(slice);
    if (kept->shift() * length * tuning::rung_ratio >= sweep.slices[slice].fine.work.steps ||
        kept->growth_bound() * length * static_cast<PetscReal>(slicing.slices()) < tuning::harmless_loss) {
      note(LocalSpectrum(*kept, slicing, slice, weights, jump));
      missed.complete = true;
      return;
    }
  }
  PetscInt rung = ladder.lowest + (slice - sweep.first - 1) % ladder.stride;
  do note(LocalSpectrum(*equation_, slicing, slice, std::min(rung, ladder.highest), weights, jump));
  while (!missed.complete && (rung += ladder.stride) <= ladder.highest);
}

void GrowthCheck::follow_jump(OwnSlices &own, PetscInt slice, Missed &missed) {
  const Handle<Vec> weights = inverse_scales(*own[slice].field_norm, own.scratch());
  Handle<Vec> direction = weighted_jump(own[slice], weights);
  if (norm(direction) == 0) direction = scattered_like(weights, 0, 0);
  check(VecPointwiseDivide(direction, direction, weights));
  suspects_[slice] = {std::move(direction), {}};
  missed.loss = std::numeric_limits<PetscReal>::infinity();
}

void GrowthCheck::measure(OwnSlices &own, PetscInt slice, const Sweep &sweep, Missed &missed) {
  const OwnSlices::Slice &state = own[slice];
  const Handle<Vec> weights = inverse_scales(*state.field_norm, own.scratch());
  std::vector<Vec> vectors;
  for (const Handle<Vec> &part : suspects_[slice])
    if (part != nullptr) vectors.push_back(part);
  const PetscInt parts = count(vectors);
  const std::vector<Handle<Vec>> images =
      fine_.differentiate(slice, state.start, state.fine.end, *state.field_norm, vectors);
  vectors.insert(vectors.end(), images.begin(), images.end());
  const Matrix products = weighted_products(vectors, weights);
  if (!std::isfinite(products.norm())) throw PropagationFailure(PETSC_ERR_FP, "The state is not finite");
  const Gain fine(products, parts);
  PetscReal linear = 1;
  if (sweep.linearized) {
    tangent_->prepare(slice, sweep.accuracy, true);
    for (PetscInt j = 0; j < parts; ++j) {
      check(VecCopy(vectors[j], images[j]));
      tangent_->apply(slice, images[j]);
    }
    linear = Gain(weighted_products(vectors, weights), parts).mean;
  }
  inform("in slice ", slice, " the fine steps amplify a mode by ", fine.mean, ", at most by ", fine.largest,
         ", and the estimate by ", linear);
  const bool lasts = logarithm(fine.mean) > tuning::least_lasting_growth;
  missed.suspected_growth = logarithm(lasts && fine.is_mixture ? std::max(1.0, fine.largest) : fine.largest);
  missed.loss = !lasts ? 0 : logarithm(sweep.linearized ? fine.mean : fine.largest) - logarithm(linear);
}

/// A slice that has tried only some shifts stands for its neighbours, which have tried the others.
void GrowthCheck::spread(const Slicing &slicing, Sweep &sweep, PetscInt stride) const {
  const std::vector<SliceRecord> found = sweep.slices;
  for (PetscInt from = sweep.first + 1, to = 0; from < sweep.end; from = to) {
    to = from + 2 * stride > sweep.end ? sweep.end : from + stride;
    for (PetscInt n = from; n < to; ++n)
      for (PetscInt other = from; other < to && !found[n].missed.complete; ++other) {
        const Missed &its = found[other].missed;
        if (its.share == 0) continue;
        Missed &missed = sweep.slices[n].missed;
        missed.share = std::max(missed.share, its.share);
        missed.growth = std::max(missed.growth, its.growth * slicing.length_of(n) / slicing.length_of(other));
      }
  }
}

bool GrowthCheck::run(OwnSlices &own, Sweep &sweep) {
  // Later sweeps show what the fine steps do to the jumps.
  if (equation_ == nullptr && sweep.first > 0) return false;
  const Ladder ladder = ladder_for(sweep);
  const auto in_each_slice = [&](const auto &body) {
    for (PetscInt n = std::max(own.begin(sweep), sweep.first + 1); n < own.end(sweep); ++n) {
      SliceRecord &record = sweep.slices[n];
      if (own[n].fine_is_sound) own.call(record, record.checking, nullptr, [&] { body(n, record.missed); });
    }
    sweep.share(own.comms(), own.slicing());
  };
  in_each_slice([&](PetscInt n, Missed &missed) {
    try {
      equation_ != nullptr ? search(own, n, sweep, ladder, missed) : follow_jump(own, n, missed);
    } catch (const PropagationFailure &) {
      follow_jump(own, n, missed);
    }
  });
  // Where the fine steps fail, the suspicion stands.
  if (total_loss(sweep, ladder.stride) > tuning::harmless_loss)
    in_each_slice([&](PetscInt n, Missed &missed) {
      if (suspects_.count(n) > 0) measure(own, n, sweep, missed);
    });
  suspects_.clear();
  const PetscReal loss = total_loss(sweep, ladder.stride);
  for (SliceRecord &slice : sweep.slices) {
    if (loss <= tuning::harmless_loss || slice.missed.loss == 0) continue;
    slice.missed.share = 1;
    slice.missed.growth = std::max(slice.missed.growth, slice.missed.suspected_growth);
  }
  spread(own.slicing(), sweep, ladder.stride);
  for (const SliceRecord &slice : sweep.slices) found_.push_back(slice.missed);
  const bool any = sweep.any([](const SliceRecord &slice) { return slice.missed.share > 0; });
  inform("the estimate loses exp(", loss, ") of modes that last, and ", any ? "allows for that" : "stands");
  return any || sweep.any(Outcome::fatal);
}

void GrowthCheck::remind(Sweep &sweep) const {
  for (PetscInt n = 0; n < count(found_); ++n) {
    Missed &missed = sweep.slices[n].missed = found_[n];
    if (missed.share > 0) missed.share = 1;
  }
}

} // namespace pintcast
