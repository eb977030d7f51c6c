#pragma once

#include "support/dense.hpp"
#include "support/error.hpp"

#include <map>

namespace pintcast {

/// This rank's part of the steps of its group's slices, kept for the program's monitors or its trajectory.
class Spool {
public:
  /// With `file`, what exceeds a fixed amount of memory goes to a nameless file in TMPDIR.
  enum class Room { file, memory };

  explicit Spool(std::size_t frame_length, Room room = Room::file);
  Spool(const Spool &) = delete;
  Spool &operator=(const Spool &) = delete;
  ~Spool();

  /// Forgets this slice and all later ones.
  void begin_slice(PetscInt slice);
  void put(Reals &frame);
  /// Throws if a put() has failed.
  void check_written() const;
  void get(PetscInt slice, PetscInt index, Reals &frame);
  std::size_t frame_length() const { return frame_length_; }
  PetscReal bytes() const { return static_cast<PetscReal>(frames_ * frame_length_ * sizeof(PetscReal)); }

private:
  void transfer(std::int64_t slot, Reals &frame, bool writing);
  void open_file();

  std::size_t frame_length_;
  std::int64_t slots_in_memory_;
  std::vector<Reals> memory_;
  int descriptor_ = -1;
  std::map<PetscInt, std::int64_t> first_slot_;
  std::int64_t frames_ = 0;
  std::optional<Error> failure_;
};

} // namespace pintcast
