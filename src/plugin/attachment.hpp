#pragma once

#include "solver/driver.hpp"

namespace pintcast {

/// What pintcast keeps on a TS. It sits between PETSc and the program's integrator, which stays in the TS
/// with its data and settings: under parareal only the type's name and a few operations are pintcast's.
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

  Driver driver;

private:
  /// An integrator that TSSetType() has dismissed, but that parareal may want as its fine one.
  struct Dismissed {
    _TSOps ops;
    std::string type;
    PetscBool uses_snes;
    TSAdaptType default_adapt_type;
    decltype(_p_TS::setupcalled) set_up;
  };

  static PetscErrorCode create_integrator(TS ts);
  static PetscErrorCode create_parareal(TS ts);
  static PetscErrorCode set_from_options(TS ts, OptionItems items);
  static PetscErrorCode set_up(TS ts);
  static PetscErrorCode step(TS ts);
  static PetscErrorCode interpolate(TS ts, PetscReal time, Vec state);
  static PetscErrorCode roll_back(TS ts);
  static PetscErrorCode view(TS ts, PetscViewer viewer);
  static PetscErrorCode reset(TS ts);
  static PetscErrorCode destroy(TS ts);

  void wrap() noexcept;
  void unwrap() noexcept;
  void become(const std::string &type);
  void settle_default_fine_type();

  TS ts_;
  bool wrapped_ = false;
  int unwrapped_scopes_ = 0;
  _TSOps own_ops_{};
  /// Under parareal, whichever of the two type names is not in the TS.
  char *other_name_ = nullptr;
  std::optional<Dismissed> dismissed_;
  bool parareal_from_options_ = false;
  /// PETSc's default integrator depends on functions that the program may not have given yet.
  bool fine_is_default_ = false;
};

} // namespace pintcast
