#include "stepping/path.hpp"

#include "support/stencil.hpp"

namespace pintcast {

void Path::clear() {
  stride_ = 1;
  offered_ = 0;
  times_.clear();
}

void Path::add(PetscReal time, const std::function<void(Reals &rows)> &read, bool last) {
  if ((offered_++ % stride_ != 0 && !last) || (!times_.empty() && time <= times_.back())) return;
  if (states_.size() == times_.size()) states_.emplace_back();
  read(states_[times_.size()]);
  times_.push_back(time);
  if (last || count(times_) < capacity_ || count(times_) % 2 == 0) return;
  for (std::size_t i = 1; 2 * i < times_.size(); ++i) {
    times_[i] = times_[2 * i];
    std::swap(states_[i], states_[2 * i]);
  }
  times_.resize(times_.size() / 2 + 1);
  stride_ *= 2;
}

void Path::add(PetscReal time, Vec state, bool last) {
  const auto read = [&](Reals &rows) {
    rows.resize(local_size(state));
    copy_out(state, rows.data());
  };
  add(time, read, last);
}

void Path::interpolate(PetscReal time, PetscInt points, Vec result) const {
  points = std::min(points, count(times_));
  const auto after =
      static_cast<PetscInt>(std::upper_bound(times_.begin(), times_.end(), time) - times_.begin());
  const PetscInt first = std::clamp<PetscInt>(after - points / 2, 0, count(times_) - points);
  const Stencil stencil = value_stencil({times_.begin() + first, times_.begin() + first + points}, time);
  check(VecZeroEntries(result));
  const WriteArray values(result);
  for (PetscInt i = 0; i < stencil.width; ++i)
    axpy(local_size(result), stencil.weights[i], states_[first + stencil.first + i].data(), values.data());
}

} // namespace pintcast
