#include "parareal/block_chain.hpp"

#include "parareal/local_spectrum.hpp"

namespace pintcast {

/// Up through the levels, and down again to the second. The blocks of level 0 are the slices.
class BlockChain::Cycle {
public:
  Cycle(BlockChain &chain, Attempt &attempt)
      : chain_(chain), attempt_(attempt), sweep_(attempt.sweep), slicing_(attempt.own.slicing()),
        spans_(spans_for(sweep_.end - sweep_.first)), top_(count(spans_) - 1),
        value_(duplicate(attempt.own.scratch())), stage_(duplicate(value_)) {}

  void run() {
    for_own_blocks(0, [&](Block slice, Lane lane) { add_up(slice, lane); });
    // All groups are idle now, but for those with a block of the next level.
    for (PetscInt level = 1; level <= top_; ++level) prepare_leaps(level);
    if (chain_.is_blind_)
      attempt_.missed_growth = std::numeric_limits<PetscReal>::infinity();
    else
      look_for_growth();
    for (PetscInt level = 1; level <= top_; ++level)
      for_own_blocks(level, [&](Block block, Lane lane) { add_up(block, lane); });
    for (PetscInt level = top_; level >= 1; --level)
      for_own_blocks(level, [&](Block block, Lane lane) { hand_down(block, lane); });
    for_own_blocks(0, [&](Block slice, Lane lane) {
      if (slice.index == 0 || !is_eldest(slice)) return;
      receive(parent(slice), slice, error, lane, attempt_.predicted[{home(slice), lane}] = duplicate(value_));
    });
  }

private:
  struct Block {
    PetscInt level, index;
  };
  /// Of a message: what the blocks so far add, what all of a block's children add, and the error at a start.
  enum Kind : PetscInt { partial_sum, source, error };

  PetscInt begin(Block block) const { return sweep_.first + block.index * spans_[block.level]; }
  PetscInt end(Block block) const { return std::min(sweep_.end, begin(block) + spans_[block.level]); }
  /// The slice whose group works for the block, and whose Jacobian stands for it.
  PetscInt home(Block block) const { return (begin(block) + end(block)) / 2; }
  bool is_last(Block block) const { return end(block) == sweep_.end; }
  PetscInt children(PetscInt level) const { return spans_[level] / spans_[level - 1]; }
  Block parent(Block block) const { return {block.level + 1, block.index / children(block.level + 1)}; }
  Block eldest_child(Block block) const { return {block.level - 1, block.index * children(block.level)}; }
  static Block after(Block block, PetscInt places = 1) { return {block.level, block.index + places}; }
  bool is_eldest(Block block) const {
    return block.level == top_ ? block.index == 0 : block.index % children(block.level + 1) == 0;
  }

  void for_own_blocks(PetscInt level, const std::function<void(Block)> &body) {
    const OwnSlices &own = attempt_.own;
    for (Block block{level, (own.begin(sweep_) - sweep_.first) / spans_[level]};
         begin(block) < own.end(sweep_); ++block.index)
      if (own.owns(home(block))) body(block);
  }
  void for_own_blocks(PetscInt level, const std::function<void(Block, Lane)> &body) {
    for_own_blocks(level, [&](Block block) {
      for (const Lane lane : attempt_.lanes) body(block, lane);
    });
  }
  void send(Block from, Block to, Kind kind, Lane lane) {
    attempt_.send(home(from), home(to), {kind, to.level, to.index, lane}, value_);
  }
  void receive(Block from, Block to, Kind kind, Lane lane, Vec vector) {
    attempt_.receive(home(from), home(to), {kind, to.level, to.index, lane}, vector);
  }
  PetscReal length(Block block) const {
    return slicing_.boundary(end(block)).time - slicing_.boundary(begin(block)).time;
  }

  void prepare_leaps(PetscInt level) {
    for_own_blocks(level, [&](Block block) {
      if (block.index == 0 || is_last(block)) return;
      attempt_.work(home(block), [&] {
        leaps_[{level, block.index}] =
            chain_.equation_.freeze(home(block), 1 / (tuning::leap_diagonal * length(block)), nullptr);
      });
    });
  }

  /// Takes the value across a block. It is zero so far unless `carries`.
  void cross(Block block, Lane lane, bool carries) {
    if (!carries) check(VecZeroEntries(value_));
    attempt_.work(home(block), [&] {
      if (block.level == 0) return cross_slice(home(block), lane, carries);
      if (carries) {
        FrozenOperator &frozen = *leaps_.at({block.level, block.index});
        constexpr PetscReal carried = (1 - tuning::leap_diagonal) / tuning::leap_diagonal;
        frozen.step(value_, stage_);
        check(VecAXPBY(stage_, 1 - carried, carried, value_));
        frozen.step(stage_, value_);
      }
      check(VecAXPY(value_, 1, sources_.at({block.level, block.index, lane})));
    });
  }

  void cross_slice(PetscInt slice, Lane lane, bool carries) {
    Vec entering = nullptr;
    if (lane == correction_lane && slice > sweep_.first) entering = attempt_.own[slice].history_offset;
    if (lane == discretization_lane && slice == sweep_.first && slice > 0)
      entering = attempt_.carried(slice, lane);
    if (entering != nullptr) check(VecAXPY(value_, 1, entering));
    if (carries || entering != nullptr) chain_.link(attempt_, slice, value_);
    add_source(attempt_, slice, lane, value_);
  }

  void add_up(Block block, Lane lane) {
    if (is_last(block)) return;
    if (block.level > 0)
      receive(after(eldest_child(after(block)), -1), block, source, lane,
              sources_[{block.level, block.index, lane}] = duplicate(value_));
    if (block.level == top_ || is_last(parent(block))) return;
    if (!is_eldest(block)) receive(after(block, -1), block, partial_sum, lane, value_);
    cross(block, lane, !is_eldest(block));
    is_eldest(after(block)) ? send(block, parent(block), source, lane)
                            : send(block, after(block), partial_sum, lane);
  }

  void hand_down(Block block, Lane lane) {
    if (block.index > 0) {
      receive(is_eldest(block) ? parent(block) : after(block, -1), block, error, lane, value_);
      send(block, eldest_child(block), error, lane);
    }
    if (is_last(block) || is_eldest(after(block))) return;
    cross(block, lane, block.index > 0);
    send(block, after(block), error, lane);
  }

  /// A leap damps modes that turn or grow much in it. The first slice of each small block has most time to
  /// look for such.
  void look_for_growth() {
    PetscReal fine_steps = 0;
    for (PetscInt n = sweep_.first; n < sweep_.end; ++n) fine_steps += sweep_.slices[n].fine.work.steps;
    const PetscInt rungs = LocalSpectrum::rungs(slicing_, fine_steps);
    for_own_blocks(0, [&](Block slice) {
      const PetscInt place = slice.index % spans_[1];
      if (place > 1 || (place == 1 && spans_[1] == 2)) return;
      const PetscInt n = home(slice);
      const PetscInt watcher = spans_[1] == 2 ? slice.index / 2 : 2 * (slice.index / spans_[1]) + place;
      attempt_.work(n, [&] {
        const LocalSpectrum spectrum(chain_.equation_, slicing_, n, watcher % rungs,
                                     inverse_scales(*attempt_.own[n].field_norm, value_), nullptr);
        attempt_.missed_growth +=
            spectrum.possible_fast_growth() * 2 * length(slice) * static_cast<PetscReal>(rungs);
      });
    });
  }

  BlockChain &chain_;
  Attempt &attempt_;
  const Sweep &sweep_;
  const Slicing &slicing_;
  std::vector<PetscInt> spans_;
  PetscInt top_;
  Handle<Vec> value_, stage_;
  /// Of this group's blocks, by level, index and lane.
  std::map<std::array<PetscInt, 2>, std::unique_ptr<FrozenOperator>> leaps_;
  std::map<std::array<PetscInt, 3>, Handle<Vec>> sources_;
};

std::vector<PetscInt> BlockChain::spans_for(PetscInt slices) {
  std::vector<PetscInt> spans{1};
  for (;;) {
    // Each level adds to the error of the leaps, so blocks have four children where they can.
    const auto leaves_enough = [&](PetscInt children) {
      return slices > (tuning::fewest_blocks - 1) * children * spans.back();
    };
    if (!leaves_enough(2)) return spans;
    spans.push_back(spans.back() * (leaves_enough(4) ? 4 : 2));
  }
}

PetscReal BlockChain::cost_of_prediction(const Sweep &sweep) const {
  const PetscInt slices = sweep.end - sweep.first;
  const std::vector<PetscInt> spans = spans_for(slices);
  PetscReal leaping = equation_.frozen_costs(1).freezing;
  for (PetscInt level = 1; level < count(spans); ++level) {
    const PetscInt leaps = level + 1 < count(spans) ? 2 * (spans[level + 1] / spans[level] - 1)
                                                    : (slices - 1) / spans[level] - 1;
    leaping += static_cast<PetscReal>(2 * leaps) *
               equation_.frozen_costs(static_cast<PetscReal>(spans[level])).solve;
  }
  return std::max(static_cast<PetscReal>(spans[1] - 1) * slowest_link(sweep).applying + leaping,
                  LocalSpectrum::predicted_cost(equation_, slices));
}

void BlockChain::predict(Attempt &attempt) { Cycle(*this, attempt).run(); }

} // namespace pintcast
