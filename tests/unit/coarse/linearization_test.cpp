#include "coarse/linearization.hpp"

#include <catch2/catch.hpp>

#include <complex>

using namespace pintcast;

namespace {

using Mode = std::complex<PetscReal>;

/// x' + rate x = 0, with the real and the imaginary part as the two entries of a vector.
class OneMode : public ShiftedOperator {
public:
  OneMode(Mode rate, PetscReal shift) : rate_(rate), shift_(shift) {}

  static Mode read(Vec vector) {
    const ReadArray values(vector);
    return {values.data()[0], values.data()[1]};
  }
  static void write(Mode value, Vec vector) {
    const WriteArray values(vector);
    values.data()[0] = value.real();
    values.data()[1] = value.imag();
  }

  PetscReal shift() const override { return shift_; }
  void apply(Vec vector, Vec result) override { write((shift_ + rate_) * read(vector), result); }
  void apply_mass(Vec vector, Vec result) override { write(read(vector), result); }
  PetscReal growth_bound() override { return -rate_.real(); }
  void solve(Vec right_side, Vec solution, PetscReal /*rtol*/) override {
    write(read(right_side) / (shift_ + rate_), solution);
  }
  void resolve(Vec vector, Vec result, Direction /*direction*/, PetscReal rtol) override {
    solve(vector, result, rtol);
  }

private:
  Mode rate_;
  PetscReal shift_;
};

/// What a refined step of length 1 does to a mode.
Mode factor_of(Mode rate, PetscReal diagonal) {
  Handle<Vec> vector;
  check(VecCreateSeq(PETSC_COMM_SELF, 2, vector.out()));
  OneMode::write(1, vector);
  OneMode shifted(rate, 1 / diagonal);
  refined_step(shifted, diagonal, 0, vector, duplicate(vector));
  return OneMode::read(vector);
}

} // namespace

TEST_CASE("A refined step follows decaying modes of any rate, and hardly amplifies an oscillation") {
  const PetscReal second_order = 1 - std::sqrt(0.5);
  const PetscReal like_ten_euler_steps = 1 - std::sqrt(0.45);
  for (int power = -20; power <= 40; ++power) {
    const PetscReal rate = std::pow(10, power / 10.0);
    CAPTURE(rate);
    CHECK(std::abs(factor_of(rate, second_order) - std::exp(-rate)) < 0.005);
    CHECK(std::abs(factor_of(rate, like_ten_euler_steps) - std::pow(1 + rate / 10, -10)) < 0.005);
    CHECK(std::abs(factor_of({0, rate}, second_order)) < 1.001);
  }
}
