// How a TS changes its type. The operations themselves are in operations.cpp.
#include "plugin/attachment.hpp"

#include "internals/adjoints.hpp"
#include "internals/integrators.hpp"
#include "plugin/options.hpp"
#include "plugin/trajectories.hpp"
#include "plugin/unused_options.hpp"
#include "spacetime/world.hpp"

namespace pintcast {
namespace {

constexpr const char *attachment_key = "pintcast_attachment";

const char *default_integrator(TS ts) {
  return dm_of(ts) != nullptr && has_implicit_form(ts) ? TSBEULER : TSEULER;
}

} // namespace

void Attachment::register_types() {
  check(TSInitializePackage());
  wrap_integrators(create_integrator);
  check(TSRegister(parareal_type, create_parareal));
  wrap_trajectory_types();
  watch_creation(created);
}

/// Types that the program or petsc4py has registered since the last look are wrapped before this TS can have
/// one.
void Attachment::created(TS ts) {
  wrap_integrators(create_integrator);
  Operations operations;
  operations.destroy = first_type_follows;
  set_operations(ts, operations);
  check(PetscObjectAddOptionsHandler(as_object(ts), adopt_foreign_type, nullptr, nullptr));
}

PetscErrorCode Attachment::first_type_follows(TS ts) {
  return guarded(comm_of(ts), "TSSetType", [&] {
    if (!is_being_destroyed(ts)) of(ts).wrap_late_types();
  });
}

void Attachment::wrap_late_types() {
  unwrapped_types_ = wrap_integrators(create_integrator);
  // Then this very call may be the one for the option, and has looked up no other type.
  if (has_read_type_option(ts_)) unwrapped_types_.clear();
}

/// For a TS whose constructor was not wrapped, which thus has none of pintcast's operations.
PetscErrorCode Attachment::adopt_foreign_type(PetscObject object, OptionItems items, void *) {
  TS ts = reinterpret_cast<TS>(object);
  return guarded(comm_of(ts), "TSSetFromOptions", [&] {
    Attachment &self = of(ts);
    if (self.wrapped_ || self.unwrapped_scopes_ > 0) return;
    const Unwrapped scope(self);
    self.unwrapped_types_.clear();
    self.read_options(items);
  });
}

Attachment &Attachment::of(TS ts) {
  if (auto *found = find_composed<Attachment>(ts, attachment_key)) return *found;
  check(compose_owned(as_object(ts), attachment_key, new Attachment(ts)));
  return *find_composed<Attachment>(ts, attachment_key);
}

Attachment::Unwrapped::Unwrapped(Attachment &attachment) : attachment_(attachment) {
  if (attachment_.unwrapped_scopes_++ == 0) attachment_.unwrap();
}

Attachment::Unwrapped::~Unwrapped() {
  if (--attachment_.unwrapped_scopes_ == 0) attachment_.wrap();
}

void Attachment::wrap() noexcept {
  const char *type = nullptr;
  if (PetscObjectGetType(as_object(ts_), &type) != PETSC_SUCCESS || type == nullptr) return;
  wrapped_ = true;
  Operations operations = own_operations_ = operations_of(ts_);
  operations.set_from_options = set_from_options;
  operations.set_up = set_up;
  operations.view = view;
  operations.reset = reset;
  operations.destroy = destroy;
  if (driver.has_work() && operations.step != nullptr && operations.solve == nullptr) operations.step = step;
  if (driver.parareal && operations.solve != nullptr) operations.solve = solve;
  AdjointOperations adjoints = adjoint_operations(ts_);
  // The last step may have been replayed even if parareal is off by now.
  if (driver.parareal || driver.replayed_step() != nullptr) {
    if (adjoints.step != nullptr) adjoints.step = adjoint_step;
    if (adjoints.forward_integral != nullptr) adjoints.forward_integral = forward_integral;
    if (operations.solve == nullptr) operations.step = step;
    if (operations.interpolate != nullptr) operations.interpolate = interpolate;
    if (operations.roll_back != nullptr) operations.roll_back = roll_back;
  }
  set_operations(ts_, operations);
  set_adjoint_operations(ts_, adjoints);
  if (named_parareal_) swap_type_name(ts_, other_name_);
}

void Attachment::unwrap() noexcept {
  if (!std::exchange(wrapped_, false)) return;
  set_operations(ts_, own_operations_);
  if (named_parareal_) swap_type_name(ts_, other_name_);
}

const char *Attachment::integrator() const {
  return wrapped_ && named_parareal_ ? other_name_ : type_of(ts_);
}

PetscErrorCode Attachment::destroy(TS ts) {
  return guarded(comm_of(ts), "TSDestroy", [&] {
    Attachment &self = of(ts);
    self.driver.stop();
    self.unwrap();
    // Left by a type whose constructor was not wrapped.
    if (self.dismissed_) self.dismissed_->destroy();
    self.dismissed_.emplace(ts);
    if (!is_being_destroyed(ts)) {
      self.wrap_late_types();
      return;
    }
    self.dismissed_->destroy();
    self.dismissed_.reset();
  });
}

/// Gives the TS an integrator of this type: the dismissed one with its settings if it is one, else a new one.
void Attachment::become(const std::string &type) {
  const OnExit forget([&] { dismissed_.reset(); });
  unwrapped_types_.clear();
  check(PetscObjectChangeTypeName(as_object(ts_), type.c_str()));
  if (dismissed_ && dismissed_->type() == type) return dismissed_->reinstate();
  if (dismissed_) dismissed_->destroy();
  driver.forget_replayed_step();
  check(constructor_of(type)(ts_));
}

PetscErrorCode Attachment::create_integrator(TS ts) {
  return guarded(comm_of(ts), "TSSetType", [&] {
    Attachment &self = of(ts);
    const std::string type = type_of(ts);
    const bool by_program = self.unwrapped_scopes_ == 0;
    const Unwrapped scope(self);
    self.fine_is_default_ = false;
    self.become(type);
    if (!by_program || !self.named_parareal_) return;
    self.driver.parareal = self.named_parareal_ = self.parareal_from_options_;
    if (self.named_parareal_)
      self.driver.notify_once(
          text("the program calls TSSetType() after TSSetFromOptions(), which would drop -ts_type "
               "parareal; '",
               type, "' becomes the fine integrator instead"));
  });
}

PetscErrorCode Attachment::create_parareal(TS ts) {
  return guarded(comm_of(ts), "TSSetType", [&] {
    Attachment &self = of(ts);
    check(PetscFree(self.other_name_));
    swap_type_name(ts, self.other_name_);
    self.driver.parareal = self.named_parareal_ = self.decided_ = true;
    self.parareal_from_options_ = false;
    std::string type = self.dismissed_ ? self.dismissed_->type() : "";
    // A type that was not wrapped goes without calling destroy().
    const bool lost = !self.unwrapped_types_.empty() && has_read_type_option(ts);
    const std::vector<std::string> candidates = self.unwrapped_types_;
    if (lost) type = candidates[0];
    self.fine_is_default_ = type.empty();
    const Unwrapped scope(self);
    self.become(type.empty() ? default_integrator(ts) : type);
    self.driver.watch();
    if (!lost) return;
    require(candidates.size() == 1, PETSC_ERR_SUP,
            "-ts_type parareal has made PETSc discard the program's own "
            "integrator. Use -ts_parareal instead");
    self.driver.notify_once(text("-ts_type parareal has made PETSc discard the program's integrator '", type,
                                 "', which is made anew, without the settings that the program gave it. Use "
                                 "-ts_parareal instead"));
  });
}

void Attachment::enable(bool on) {
  driver.parareal = on;
  decided_ = true;
  named_parareal_ = named_parareal_ && on;
}

void Attachment::read_options(OptionItems items) {
  const std::optional<bool> wish = read_parareal_switch(items, driver.parareal);
  if (wish || (!decided_ && launched())) enable(wish.value_or(true));
  if (driver.parareal && is_on_trial()) {
    driver.on_trial = [this](const std::function<void()> &rehearse) {
      const Unwrapped scope(*this);
      rehearse();
    };
    enable(false);
  }
  if (named_parareal_) parareal_from_options_ = options_choose_parareal(ts_);
  if (driver.parareal || driver.on_trial) {
    settle_default_fine_type();
    set_fine_type(read_parareal_options(items, ts_, integrator(), driver.settings.parareal));
  }
  read_forecast_options(items, driver.settings.forecast);
  note_options_read(ts_, !driver.parareal && !driver.on_trial);
  driver.watch();
}

void Attachment::set_fine_type(const std::string &type) {
  const Unwrapped scope(*this);
  fine_is_default_ = false;
  check(TSSetType(ts_, type.c_str()));
}

void Attachment::settle_default_fine_type() {
  if (driver.parareal && fine_is_default_) set_fine_type(default_integrator(ts_));
}

} // namespace pintcast
