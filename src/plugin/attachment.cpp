// How a TS changes its type. The operations themselves are in operations.cpp.
#include "plugin/attachment.hpp"

#include "stepping/integrators.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {
namespace {

constexpr const char *attachment_key = "pintcast_attachment";

const char *default_integrator(TS ts) {
  return ts->dm != nullptr && has_implicit_form(ts) ? TSBEULER : TSEULER;
}

} // namespace

void Attachment::register_types() {
  check(TSInitializePackage());
  wrap_integrators(create_integrator);
  check(TSRegister(parareal_type, create_parareal));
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
  if (as_object(ts_)->type_name == nullptr) return;
  wrapped_ = true;
  _TSOps &ops = *ts_->ops;
  own_ops_ = ops;
  ops.setfromoptions = set_from_options;
  ops.setup = set_up;
  ops.view = view;
  ops.reset = reset;
  ops.destroy = destroy;
  if (driver.has_work() && ops.step != nullptr) ops.step = step;
  if (!driver.parareal) return;
  ops.step = step;
  ops.solve = nullptr;
  ops.interpolate = interpolate;
  if (ops.rollback != nullptr) ops.rollback = roll_back;
  std::swap(as_object(ts_)->type_name, other_name_);
}

void Attachment::unwrap() noexcept {
  if (!std::exchange(wrapped_, false)) return;
  *ts_->ops = own_ops_;
  if (driver.parareal) std::swap(as_object(ts_)->type_name, other_name_);
}

const char *Attachment::integrator() const {
  return wrapped_ && driver.parareal ? other_name_ : as_object(ts_)->type_name;
}

PetscErrorCode Attachment::destroy(TS ts) {
  return guarded(comm_of(ts), "TSDestroy", [&] {
    Attachment &self = of(ts);
    self.driver.stop();
    self.unwrap();
    // A type registered since the last look would take the TS without giving this one its end.
    const bool another_type_follows = as_object(ts)->refct > 0 && wrap_integrators(create_integrator).empty();
    if (another_type_follows)
      self.dismissed_ = {*ts->ops, as_object(ts)->type_name, ts->usessnes, ts->default_adapt_type,
                         ts->setupcalled};
    else if (ts->ops->destroy != nullptr)
      check(ts->ops->destroy(ts));
    if (!another_type_follows) self.driver.parareal = false;
  });
}

/// Gives the TS an integrator of this type: the dismissed one with its settings if it is one, else a new one.
void Attachment::become(const std::string &type) {
  const std::optional<Dismissed> dismissed = std::exchange(dismissed_, std::nullopt);
  check(PetscObjectChangeTypeName(as_object(ts_), type.c_str()));
  if (dismissed && dismissed->type == type) {
    *ts_->ops = dismissed->ops;
    ts_->usessnes = dismissed->uses_snes;
    ts_->default_adapt_type = dismissed->default_adapt_type;
    ts_->setupcalled = dismissed->set_up;
    return;
  }
  if (dismissed && dismissed->ops.destroy != nullptr) check(dismissed->ops.destroy(ts_));
  check(constructor_of(type)(ts_));
}

PetscErrorCode Attachment::create_integrator(TS ts) {
  return guarded(comm_of(ts), "TSSetType", [&] {
    Attachment &self = of(ts);
    const std::string type = as_object(ts)->type_name;
    const bool by_program = self.unwrapped_scopes_ == 0;
    const Unwrapped scope(self);
    self.fine_is_default_ = false;
    self.become(type);
    if (!by_program || !self.driver.parareal) return;
    self.driver.parareal = self.parareal_from_options_;
    if (self.driver.parareal)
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
    self.other_name_ = std::exchange(as_object(ts)->type_name, nullptr);
    self.driver.parareal = true;
    self.parareal_from_options_ = false;
    self.fine_is_default_ = !self.dismissed_;
    // An integrator that was not wrapped is gone without a trace. petsc4py's leaves a list of methods.
    for (const std::string &type : wrap_integrators(create_integrator))
      if (self.fine_is_default_ && (type != "python" || as_object(ts)->qlist != nullptr))
        self.driver.notify_once(text("if the program chose its own integrator '", type,
                                     "', name it with -ts_parareal_fine: PETSc has discarded that choice"));
    const Unwrapped scope(self);
    self.become(self.dismissed_ ? std::string(self.dismissed_->type) : default_integrator(ts));
    self.driver.watch();
  });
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
