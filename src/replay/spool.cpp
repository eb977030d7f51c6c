#include "replay/spool.hpp"

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <unistd.h>

namespace pintcast {
namespace {

constexpr std::int64_t numbers_in_memory = std::int64_t{1} << 20U;

std::string temporary_directory() {
  const char *chosen = std::getenv("TMPDIR");
  return chosen != nullptr && chosen[0] != '\0' ? chosen : "/tmp";
}

[[noreturn]] void refuse() {
  fail(PETSC_ERR_FILE_WRITE, "Cannot keep the steps for the program's monitors or trajectory in '",
       temporary_directory(), "': ", std::strerror(errno),
       ". Set TMPDIR to a directory with room, or remove the monitors and give -ts_trajectory_type memory");
}

} // namespace

Spool::Spool(std::size_t frame_length, Room room)
    : frame_length_(frame_length),
      slots_in_memory_(room == Room::memory
                           ? std::numeric_limits<std::int64_t>::max()
                           : numbers_in_memory /
                                 std::max<std::int64_t>(1, static_cast<std::int64_t>(frame_length))) {}

Spool::~Spool() {
  if (descriptor_ >= 0) close(descriptor_);
}

void Spool::begin_slice(PetscInt slice) {
  frames_ = first_slot_.try_emplace(slice, frames_).first->second;
  first_slot_.erase(first_slot_.upper_bound(slice), first_slot_.end());
}

void Spool::put(Reals &frame) {
  const std::int64_t slot = frames_++;
  if (failure_) return;
  try {
    transfer(slot, frame, true);
  } catch (const Error &error) {
    failure_ = error;
  }
}

void Spool::check_written() const {
  if (failure_) throw Error(*failure_);
}

void Spool::get(PetscInt slice, PetscInt index, Reals &frame) {
  transfer(first_slot_.at(slice) + index, frame, false);
}

void Spool::open_file() {
  std::string name = temporary_directory() + "/pintcast-XXXXXX";
  descriptor_ = mkstemp(name.data());
  if (descriptor_ < 0) refuse();
  unlink(name.c_str());
}

void Spool::transfer(std::int64_t slot, Reals &frame, bool writing) {
  const std::int64_t length = count(frame);
  if (slot < slots_in_memory_) {
    memory_.resize(std::max<std::size_t>(memory_.size(), slot + 1));
    (writing ? memory_[slot] : frame) = writing ? frame : memory_[slot];
    return;
  }
  if (descriptor_ < 0) open_file();
  const auto bytes = length * static_cast<std::int64_t>(sizeof(PetscReal));
  for (std::int64_t done = 0; done < bytes;) {
    char *place = reinterpret_cast<char *>(frame.data()) + done;
    const std::int64_t offset = (slot - slots_in_memory_) * bytes + done;
    const ssize_t moved = writing ? pwrite(descriptor_, place, bytes - done, offset)
                                  : pread(descriptor_, place, bytes - done, offset);
    if (moved == 0 || (moved < 0 && errno != EINTR)) refuse();
    done += std::max<ssize_t>(moved, 0);
  }
}

} // namespace pintcast
