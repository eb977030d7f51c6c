#pragma once

#include "support/dense.hpp"
#include "support/error.hpp"

#include <map>

namespace pintcast {

/// This rank's part of the steps of its group's slices, kept for the program's monitors. What exceeds a fixed
/// amount of memory goes to a nameless file in TMPDIR.
class Spool {
public:
  /// A frame is these numbers, followed by the state.
  enum Field { steps_into_slice, time, next_dt, ends_slice, fields };
  enum class Keep { every_step, last_two_steps };

  Spool(Keep keep, PetscInt local_state_size);
  Spool(const Spool &) = delete;
  Spool &operator=(const Spool &) = delete;
  ~Spool();

  Keep keep() const { return keep_; }
  /// The frame that put() takes and get() fills.
  Reals &frame() { return frame_; }

  /// Forgets this slice and all later ones.
  void begin_slice(PetscInt slice);
  void put();
  /// Throws if a put() has failed.
  void check_written() const;
  void get(PetscInt slice, PetscInt index);

private:
  void transfer(std::int64_t slot, bool writing);
  void open_file();

  Keep keep_;
  Reals frame_;
  std::int64_t slots_in_memory_;
  Reals memory_;
  int descriptor_ = -1;
  std::map<PetscInt, std::int64_t> first_slot_;
  std::int64_t frames_ = 0;
  std::optional<Error> failure_;
};

} // namespace pintcast
