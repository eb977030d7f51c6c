#include "parareal/controller.hpp"

#include <catch2/catch.hpp>

using namespace pintcast;

namespace {

class PricedCorrection : public Correction {
public:
  PricedCorrection(std::string name, const Role &its_role, PetscReal cost)
      : Correction(its_role), name_(std::move(name)), cost_(cost) {}
  std::string name() const override { return name_; }
  PetscReal predicted_cost(const Sweep &) const override { return cost_; }
  void correct(OwnSlices &, Sweep &) override { FAIL("The controller only decides"); }

private:
  std::string name_;
  PetscReal cost_;
};

/// Twenty slices, each of which costs 100 times the loss that nobody notices.
struct Situation {
  static constexpr PetscReal slice_cost = 100 * tuning::negligible_cost;

  Situation() {
    for (SliceRecord &slice : sweep.slices) {
      slice.outcome = Outcome::fine;
      slice.fine.work.steps = 10;
      slice.fine.work.cost = slice.after.cost = slice_cost;
      slice.tangent_costs = {CostEstimate{true, 1}, CostEstimate{true, 4}};
    }
    history.corrections = {&chain};
    history.add_fine_steps(sweep);
    jumps(1e-3);
  }

  void jumps(PetscReal size) {
    for (SliceRecord &slice : sweep.slices) {
      slice.plain_jump = size;
      slice.jump = {size, size / 1e-6};
    }
  }
  /// The chain has found these errors.
  void errors(PetscReal size) {
    for (SliceRecord &slice : sweep.slices) slice.start_error = slice.end_error = {size, size / 1e-6};
    sweep.linearized = true;
    history.add_estimate(sweep, chain);
  }
  /// A sweep went before, with these jumps and errors.
  void after(PetscReal size) {
    sweep.first = 1;
    history.first_jump = history.last_jump = history.last_usual_jump = size;
    history.last_weighted_error = size / 1e-6;
  }

  PricedCorrection chain{"chain", {true, true, false}, slice_cost / 2};
  PricedCorrection scan{"scan", {true, true, false}, slice_cost / 10};
  PricedCorrection dear{"dear", {true, true, false}, 10 * slice_cost};
  PricedCorrection coarse{"coarse", {false, true, false}, slice_cost / 2};
  PricedCorrection named{"named", {false, true, true}, 0};
  Sweep sweep{0, 20, false, false, std::vector<SliceRecord>(20)};
  History history;
  Tolerances tolerances;
};

struct Row {
  const char *situation;
  std::function<void(Situation &)> arrange;
  Action action;
  Ending ending = Ending::none;
  std::string correction{};
  PetscInt end = 20;
};

void check_rows(const std::vector<Row> &rows) {
  for (const Row &row : rows) {
    Situation given;
    row.arrange(given);
    const Decision decision = decide(given.history, given.sweep, ConvergenceTest(given.tolerances));
    CAPTURE(row.situation, decision.reason);
    CHECK(decision.action == row.action);
    CHECK(decision.ending == row.ending);
    CHECK((decision.correction != nullptr ? decision.correction->name() : "") == row.correction);
    CHECK(decision.end == row.end);
  }
}

} // namespace

TEST_CASE("The controller picks a correction by the jumps and the costs") {
  check_rows({{"small jumps", [](Situation &) {}, Action::estimate, Ending::none, "chain"},
              {"a cheaper estimator", [](Situation &s) { s.history.corrections.push_back(&s.scan); },
               Action::estimate, Ending::none, "scan"},
              {"a dear estimator", [](Situation &s) { s.history.corrections = {&s.dear}; }, Action::iterate},
              {"large jumps",
               [](Situation &s) {
                 s.jumps(0.5);
                 s.history.corrections.push_back(&s.coarse);
               },
               Action::iterate, Ending::none, "coarse"},
              {"the user's propagator", [](Situation &s) { s.history.corrections = {&s.named}; },
               Action::iterate, Ending::none, "named"},
              {"errors above the tolerance", [](Situation &s) { s.errors(1e-3); }, Action::iterate,
               Ending::none, "chain"},
              {"a near miss after amplification",
               [](Situation &s) {
                 s.jumps(1e-9);
                 s.errors(3e-6);
               },
               Action::estimate, Ending::none, "chain"},
              {"a near miss that no more steps can look at",
               [](Situation &s) {
                 s.jumps(1e-9);
                 s.errors(3e-6);
                 for (SliceRecord &slice : s.sweep.slices) slice.tangent_costs[high_accuracy].steps = 1;
               },
               Action::iterate, Ending::none, "chain"},
              {"a failed estimate",
               [](Situation &s) {
                 s.errors(0);
                 s.sweep.linearized = false;
                 s.sweep.slices[4].tangent_failed = true;
               },
               Action::iterate}});
}

TEST_CASE("The controller stops, and says why") {
  check_rows(
      {{"errors within the tolerance", [](Situation &s) { s.errors(5e-7); }, Action::stop,
        Ending::within_tolerance},
       {"the last slice", [](Situation &s) { s.sweep.first = 19; }, Action::stop, Ending::all_slices_exact},
       {"a serial sweep", [](Situation &s) { s.sweep.serial = true; }, Action::stop,
        Ending::finished_serially},
       {"a failure of the exact slice", [](Situation &s) { s.sweep.slices[0].outcome = Outcome::failed; },
        Action::stop, Ending::fine_failed},
       {"a fatal error", [](Situation &s) { s.sweep.slices[7].outcome = Outcome::fatal; }, Action::stop,
        Ending::fatal},
       {"two functions",
        [](Situation &s) {
          s.sweep.slices[3].fine.fingerprint_at_next = 1;
          s.sweep.slices[4].fine.fingerprint_at_start = 1.001;
        },
        Action::stop, Ending::open_interface},
       {"one long slice",
        [](Situation &s) {
          s.history.can_reslice = true;
          s.sweep.slices[5].fine.work.steps = 200;
        },
        Action::stop, Ending::imbalanced},
       {"no iterations and no safeguard",
        [](Situation &s) {
          s.errors(1e-3);
          s.history.options = {0, false};
        },
        Action::stop, Ending::too_many_iterations},
       {"growth without the safeguard",
        [](Situation &s) {
          s.after(1e-3);
          s.jumps(2);
          s.errors(2);
          s.history.options.safeguard = false;
        },
        Action::stop, Ending::jumps_grew}});
}

TEST_CASE("The safeguard gives up what cannot gain") {
  check_rows({{"no iterations",
               [](Situation &s) {
                 s.errors(1e-3);
                 s.history.options.max_iterations = 0;
               },
               Action::finish_serially},
              {"jumps that stall",
               [](Situation &s) {
                 s.after(1e-3);
                 s.history.corrections = {};
               },
               Action::finish_serially},
              {"the same at zero tolerance",
               [](Situation &s) {
                 s.after(1e-3);
                 s.history.corrections = {};
                 s.tolerances.given_rtol = 0;
               },
               Action::iterate},
              {"a fast rate after losses",
               [](Situation &s) {
                 s.after(1e-2);
                 s.jumps(1e-5);
                 s.errors(1e-5);
                 s.history.spent *= 3;
               },
               Action::iterate, Ending::none, "chain"},
              {"a slow rate after losses",
               [](Situation &s) {
                 s.after(1e-4);
                 s.jumps(9e-5);
                 s.errors(9e-5);
                 s.history.spent *= 3;
               },
               Action::finish_serially},
              {"an early failure", [](Situation &s) { s.sweep.slices[3].outcome = Outcome::failed; },
               Action::finish_serially},
              {"a late failure", [](Situation &s) { s.sweep.slices[12].outcome = Outcome::failed; },
               Action::estimate, Ending::none, "chain", 12},
              {"an event", [](Situation &s) { s.sweep.slices[5].fine.halted = true; }, Action::estimate,
               Ending::none, "chain", 6}});
}

TEST_CASE("A propagator under which the jumps grow is dropped, with a notice") {
  Situation given;
  given.history.corrections = {&given.named};
  given.after(1e-4);
  const Decision decision = decide(given.history, given.sweep, ConvergenceTest({}));
  CHECK_THAT(decision.notices.at(0),
             Catch::Contains("dropping the coarse propagator 'named': the jumps grow"));
  given.history.add_decision(given.sweep, decision);
  CHECK(given.history.corrections.empty());
}
