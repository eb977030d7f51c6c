#include "parareal/probe_making.hpp"

#include "spacetime/post.hpp"

#include <random>

namespace pintcast {
namespace {

class ProbeMaker {
public:
  ProbeMaker(const ProbeContext &context, OwnSlices &own, const std::vector<Sweep> &sweeps)
      : context_(context), own_(own), sweeps_(sweeps), last_(sweeps.back()), slicing_(own.slicing()),
        post_(own.comms()), rows_(local_size(own.scratch())), probe_(duplicate(own.scratch())),
        error_(duplicate(probe_)), entering_(duplicate(probe_)) {}

  std::string run(ProbeWriter &file, double &seconds) {
    const SpaceTime &comms = own_.comms();
    PetscReal fine_steps = 0;
    for (PetscInt n = 0; n < slicing_.slices(); ++n) fine_steps += estimated(n).slices[n].fine.work.steps;
    rungs_ = LocalSpectrum::rungs(slicing_, fine_steps);
    double in_turn = 0;
    double at_once = 0;
    for (PetscInt n = slicing_.first_of(comms.group() + 1); n-- > slicing_.first_of(comms.group());) {
      SliceProbes probes{Reals(ProbeHeader::numbers), Matrix(rows_, ProbeHeader::probes + 1)};
      probes.numbers[probe_start] = slicing_.boundary(n).time;
      probes.numbers[probe_end] = slicing_.boundary(n + 1).time;
      time_ = {};
      if (n > 0) carry_back(n, probes);
      in_turn += time_.seconds / ProbeHeader::probes;
      work([&] {
        if (n > 0) describe(n, probes);
        file.add(context_.ordering, n, probes, probe_);
      });
      at_once = std::max(at_once, time_.seconds);
    }
    seconds += comms.largest(reduced(comms.time(), MPI_SUM, in_turn)) + comms.largest(at_once);
    comms.throw_if_any(own_.fatal_error());
    if (comms.largest(failed_ ? 1 : 0) > 0) return "a transposed solve has failed";
    if (comms.largest(agrees_with_estimate() ? 0 : 1) > 0) return "they disagree with the tangent";
    if (comms.largest(reduced(comms.time(), MPI_SUM, fast_growth_)) > tuning::most_missed_growth)
      return "the equation has fast modes that hardly decay, and only the chain shows whether they grow";
    return "";
  }

private:
  static constexpr PetscInt limits_label = -1;

  /// The last sweep whose estimate has gone through the slice.
  const Sweep &estimated(PetscInt slice) const {
    const auto found = std::find_if(sweeps_.rbegin(), sweeps_.rend(), [&](const Sweep &sweep) {
      return sweep.linearized && sweep.first < slice;
    });
    return found != sweeps_.rend() ? *found : sweeps_.front();
  }

  void work(const std::function<void()> &body) {
    SliceRecord ignored;
    failed_ = failed_ || own_.call(ignored, time_, nullptr, body) != Outcome::fine;
  }

  /// What the end of a slice may have in each row's field.
  Reals limits_of(PetscInt slice) const {
    const OwnSlices::Slice &state = own_[slice];
    const Reals limits = state.limits.empty() ? context_.test.allowed(*state.field_norm) : state.limits;
    const PetscReal slack = slice + 1 < slicing_.slices() ? context_.test.slack_on_the_way(true) : 1;
    Reals rows(rows_);
    for (PetscInt i = 0; i < rows_; ++i) rows[i] = slack * limits[state.field_norm->field_of(i)];
    return rows;
  }

  /// The variance of a load is the share of the weighted error that the next slice takes away, since later
  /// loads see the rest. So the square of each error on the way is within the sum that the probes estimate.
  PetscReal variance_of_loads(PetscInt slice, const Reals &limits) {
    if (slice + 1 == slicing_.slices()) return 1;
    const Reals next = post_.receive(slicing_.owner(slice + 1), {limits_label, slice, 0, 0});
    PetscReal tightening = std::numeric_limits<PetscReal>::max();
    for (PetscInt i = 0; i < rows_; ++i) tightening = std::min(tightening, limits[i] / next[i]);
    const PetscReal kept =
        reduced(own_.comms().space(), MPI_MIN, tightening) * estimated(slice + 1).slices[slice + 1].growth();
    return std::max(tuning::least_load, 1 - kept * kept);
  }

  void carry_back(PetscInt slice, SliceProbes &probes) {
    const Reals limits = limits_of(slice);
    if (slice > 1) post_.send(slicing_.owner(slice - 1), {limits_label, slice - 1, 0, 0}, limits);
    const PetscReal largest_load = std::sqrt(3 * variance_of_loads(slice, limits));
    std::mt19937_64 engine((static_cast<std::uint64_t>(slice) << 40U) + first_row(probe_));
    std::uniform_real_distribution<PetscReal> random(-largest_load, largest_load);
    work([&] {
      context_.tangent.prepare(slice, last_.accuracy, true);
      find_errors(slice);
    });
    for (PetscInt j = 0; j < ProbeHeader::probes; ++j) {
      Reals values = slice + 1 < slicing_.slices()
                         ? post_.receive(slicing_.owner(slice + 1), {j, slice, 0, 0})
                         : Reals(rows_);
      work([&] {
        {
          const ReadArray error(error_);
          for (PetscInt i = 0; i < rows_; ++i) {
            const PetscReal load = random(engine) / limits[i];
            values[i] += load;
            sums_(j, 0) += load * error.data()[i];
          }
        }
        copy_in(values.data(), probe_);
        context_.equation.apply_transposed(slice, probe_);
        copy_out(probe_, values.data());
        multiply_into({values.data(), rows_, 1, true}, {ReadArray(entering_).data(), rows_, 1}, &sums_(j, 1),
                      1);
      });
      std::copy(values.begin(), values.end(), probes.vectors.column(j));
      if (slice > 1) post_.send(slicing_.owner(slice - 1), {j, slice - 1, 0, 0}, std::move(values));
    }
  }

  /// As the last estimate has them: what enters the slice, and the error at its end.
  void find_errors(PetscInt slice) {
    check(VecZeroEntries(error_));
    check(VecZeroEntries(entering_));
    if (slice <= last_.first) return;
    entering_error(own_[slice], entering_);
    check(VecCopy(own_[slice + 1].correction, error_));
    if (slice + 1 < last_.end)
      check(VecAXPBYPCZ(error_, -1, 1, 1, own_[slice].fine.end, own_[slice + 1].start));
  }

  void describe(PetscInt slice, SliceProbes &probes) {
    OwnSlices::Slice &state = own_[slice];
    context_.local_limits(state, probes.vectors.column(ProbeHeader::probes));
    const LocalSpectrum spectrum = context_.spectrum(own_, slice, slice % rungs_, probes.vectors);
    Reals &numbers = probes.numbers;
    for (PetscInt field = 0; field < count(state.limits); ++field)
      if (const PetscReal size = state.field_norm->sizes()[field]; size > 0)
        numbers[probe_tolerance] = std::max(numbers[probe_tolerance], state.limits[field] / size);
    numbers[probe_rung] = static_cast<PetscReal>(slice % rungs_);
    numbers[probe_rungs] = static_cast<PetscReal>(rungs_);
    const Matrix hessenberg = spectrum.hessenberg();
    fast_growth_ +=
        spectrum.possible_fast_growth() * (numbers[probe_end] - numbers[probe_start]) * numbers[probe_rungs];
    std::copy_n(hessenberg.data(), hessenberg.size(), &numbers[probe_hessenberg]);
  }

  /// Both ways give the same products, unless a transpose is wrong.
  bool agrees_with_estimate() {
    own_.comms().reduce_all(MPI_SUM, sums_.data(), sums_.size());
    const Matrix forward = sums_.left(1);
    Matrix difference = sums_.block(0, sums_.rows(), 1, 1);
    difference.add(-1, forward);
    inform("new probes differ from the estimate by ", difference.norm(), " of ", forward.norm());
    return difference.norm() <= tuning::most_defects * forward.norm();
  }

  const ProbeContext &context_;
  OwnSlices &own_;
  const std::vector<Sweep> &sweeps_;
  const Sweep &last_;
  const Slicing &slicing_;
  Post post_;
  PetscInt rows_;
  PetscInt rungs_ = 1;
  Handle<Vec> probe_, error_, entering_;
  /// For each probe: the loads times the errors, and the probe times what enters.
  Matrix sums_{ProbeHeader::probes, 2};
  /// Of the slice in hand.
  PathLength time_;
  PetscReal fast_growth_ = 0;
  bool failed_ = false;
};

} // namespace

std::string make_probes(const ProbeContext &context, OwnSlices &own, const std::vector<Sweep> &sweeps,
                        ProbeWriter &file, double &seconds) {
  return ProbeMaker(context, own, sweeps).run(file, seconds);
}

} // namespace pintcast
