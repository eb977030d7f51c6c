#include "interpose/disk.hpp"

#include <array>
#include <cstdio>
#include <fcntl.h>
#include <limits>
#include <system_error>
#include <unistd.h>
#include <vector>

namespace pintcast {
namespace {

/// A byte that no program locks for itself.
struct flock claimed_byte(Claim claim, short type) {
  struct flock range {};
  range.l_type = type;
  range.l_start = std::numeric_limits<off_t>::max() - 2 - static_cast<off_t>(claim);
  range.l_len = 1;
  return range;
}

void copy_range(int from, int to, off_t start, off_t end) {
  // Some file systems share the blocks instead.
  for (off_t written = start;
       start < end && copy_file_range(from, &start, to, &written, end - start, 0) > 0;) {
  }
  std::vector<char> buffer(std::min<off_t>(end - start, 1 << 20));
  while (start < end) {
    const long length =
        succeeded(pread(from, buffer.data(), std::min<std::size_t>(buffer.size(), end - start), start));
    if (length == 0) return;
    start += succeeded(pwrite(to, buffer.data(), length, start));
  }
}

void copy_but_for_holes(int from, int to, off_t length) {
  succeeded(ftruncate(to, length));
  for (off_t start = 0, end = 0; end < length;) {
    start = lseek(from, end, SEEK_DATA);
    if (start < 0) return errno == ENXIO ? void() : copy_range(from, to, end, length);
    end = succeeded(lseek(from, start, SEEK_HOLE));
    copy_range(from, to, start, end);
  }
}

} // namespace

long succeeded(long result) {
  if (result < 0) throw std::system_error(errno, std::generic_category());
  return result;
}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

bool same_inode(const struct stat &first, const struct stat &second) {
  return first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

void place_copy(const std::string &source, bool with_contents, const std::string &target,
                const std::string &workshop) {
  const Descriptor from(
      static_cast<int>(succeeded(open(source.c_str(), (with_contents ? O_RDONLY : O_PATH) | O_CLOEXEC))));
  struct stat status {};
  succeeded(fstat(from, &status));
  std::string draft = workshop + "/draft-XXXXXX";
  const Descriptor to(static_cast<int>(succeeded(mkostemp(draft.data(), O_CLOEXEC))));
  if (with_contents) copy_but_for_holes(from, to, status.st_size);
  const std::array<timespec, 2> times{status.st_atim, status.st_mtim};
  // Not every user or file system can pass these on.
  [[maybe_unused]] const int incomplete =
      fchown(to, status.st_uid, status.st_gid) | fchmod(to, status.st_mode) | futimens(to, times.data());
  succeeded(std::rename(draft.c_str(), target.c_str()));
}

LayerLock::LayerLock(const std::string &layer)
    : file_(
          static_cast<int>(succeeded(open((layer + ".lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600)))) {
  struct flock whole {};
  whole.l_type = F_WRLCK;
  while (fcntl(file_, F_OFD_SETLKW, &whole) != 0 && errno == EINTR) {
  }
}

void lay_claim(int descriptor, Claim claim) {
  struct flock range = claimed_byte(claim, F_RDLCK);
  fcntl(descriptor, F_OFD_SETLK, &range);
}

bool is_claimed(const std::string &location, Claim claim) {
  const Descriptor file(open(location.c_str(), O_RDONLY | O_CLOEXEC));
  struct flock range = claimed_byte(claim, F_WRLCK);
  return fcntl(file, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK && range.l_len == 1;
}

} // namespace pintcast
