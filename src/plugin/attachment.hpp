#pragma once

#include "internals/operations.hpp"
#include "solver/driver.hpp"

namespace pintcast {

/// What pintcast keeps on a TS. It sits between PETSc and the program's integrator, which stays in the TS
/// with its data and settings: only a few operations are pintcast's, and for -ts_type parareal the type's
/// name.
class Attachment {
public:
  explicit Attachment(TS ts) : driver(ts), ts_(ts) {}
  Attachment(const Attachment &) = delete;
  Attachment &operator=(const Attachment &) = delete;
  ~Attachment() { (void)PetscFree(other_name_); }

  /// Registers parareal, and has every TS type attach itself.
  static void register_types();
  static Attachment &of(TS ts);

  /// The TS is the program's integrator and nothing else while this lives. Settings changed in the meantime
  /// take effect at its end.
  class Unwrapped {
  public:
    explicit Unwrapped(Attachment &attachment);
    Unwrapped(const Unwrapped &) = delete;
    Unwrapped &operator=(const Unwrapped &) = delete;
    ~Unwrapped();

  private:
    Attachment &attachment_;
  };

  /// The name of the program's integrator, or null.
  const char *integrator() const;
  void set_fine_type(const std::string &type);
  /// Turns parareal on or off, and leaves the integrator alone.
  void enable(bool on);

  Driver driver;

private:
  static void created(TS ts);
  static PetscErrorCode first_type_follows(TS ts);
  static PetscErrorCode adopt_foreign_type(PetscObject object, OptionItems items, void *);
  static PetscErrorCode create_integrator(TS ts);
  static PetscErrorCode create_parareal(TS ts);
  static PetscErrorCode set_from_options(TS ts, OptionItems items);
  static PetscErrorCode set_up(TS ts);
  static PetscErrorCode step(TS ts);
  static PetscErrorCode solve(TS ts);
  static PetscErrorCode interpolate(TS ts, PetscReal time, Vec state);
  static PetscErrorCode roll_back(TS ts);
  static PetscErrorCode adjoint_step(TS ts);
  static PetscErrorCode forward_integral(TS ts);
  static PetscErrorCode view(TS ts, PetscViewer viewer);
  static PetscErrorCode reset(TS ts);
  static PetscErrorCode destroy(TS ts);

  void wrap() noexcept;
  void unwrap() noexcept;
  void become(const std::string &type);
  void wrap_late_types();
  void settle_default_fine_type();
  void read_options(OptionItems items);
  static PetscErrorCode drive(TS ts, void (Driver::*stand_in)(const std::function<void()> &),
                              PetscErrorCode (*Operations::*own)(TS));

  TS ts_;
  bool wrapped_ = false;
  int unwrapped_scopes_ = 0;
  Operations own_operations_;
  Notices adjoint_notices_;
  /// Whether the TS calls itself parareal, and whichever of the two type names is then not in it.
  bool named_parareal_ = false;
  char *other_name_ = nullptr;
  /// An integrator that TSSetType() has dismissed, but that parareal may want as its fine one.
  std::optional<DismissedIntegrator> dismissed_;
  /// Types that were registered too late to be wrapped when TSSetType() looked one up. It may have been
  /// theirs.
  std::vector<std::string> unwrapped_types_;
  /// Whether the program or an option has said if parareal is on.
  bool decided_ = false;
  bool parareal_from_options_ = false;
  /// PETSc's default integrator depends on functions that the program may not have given yet.
  bool fine_is_default_ = false;
};

} // namespace pintcast
