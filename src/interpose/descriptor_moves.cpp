#include "interpose/descriptor_moves.hpp"

#include <cstdlib>
#include <dirent.h>
#include <sys/mman.h>

namespace pintcast {
namespace {

int open_directly(const char *path, int flags) {
  return static_cast<int>(syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC));
}

bool has_file(int folder, const char *path, const struct stat &file) {
  struct stat status {};
  return syscall(SYS_newfstatat, folder, path, &status, AT_EMPTY_PATH) == 0 && same_inode(status, file);
}

/// Duplicates share their position, and must go on doing so.
bool share_position(int first, int second) {
  const off_t position = lseek(first, 0, SEEK_CUR);
  const bool shared = position == lseek(second, 0, SEEK_CUR) &&
                      lseek(first, position + 1, SEEK_SET) == lseek(second, 0, SEEK_CUR);
  lseek(first, position, SEEK_SET);
  return shared;
}

template <class Visit>
void for_each_descriptor(const struct stat &file, Visit visit) {
  const int folder = open_directly("/proc/self/fd", O_RDONLY);
  alignas(dirent64) std::array<char, 1024> records;
  for (long length = 0; (length = syscall(SYS_getdents64, folder, records.data(), records.size())) > 0;)
    for (long at = 0; at < length;) {
      const auto *entry = reinterpret_cast<const dirent64 *>(records.data() + at);
      at += entry->d_reclen;
      const int number = static_cast<int>(std::strtol(entry->d_name, nullptr, 10));
      if (entry->d_name[0] != '.' && has_file(number, "", file)) visit(number);
    }
  close(folder);
}

void move_descriptor(int number, const struct stat &file, const char *destination) {
  const int fresh = open_directly(destination, O_RDONLY);
  if (fresh < 0) return;
  const auto replace = [&](int old) {
    dup3(fresh, old, (syscall(SYS_fcntl, old, F_GETFD) & FD_CLOEXEC) != 0 ? O_CLOEXEC : 0);
  };
  lseek(fresh, lseek(number, 0, SEEK_CUR), SEEK_SET);
  for_each_descriptor(file, [&](int other) {
    if (other > number && share_position(number, other)) replace(other);
  });
  replace(number);
  close(fresh);
}

/// `line` is one of /proc/self/maps.
void move_mapping(char *line, const struct stat &file, const char *destination) {
  const char *path = std::strchr(line, '/');
  char *rest = line;
  const auto next_number = [&](int base) { return std::strtoul(rest + (rest != line ? 1 : 0), &rest, base); };
  const unsigned long start = next_number(16);
  const std::size_t length = next_number(16) - start;
  const char *rights = rest + 1;
  rest += std::strlen(" rwxp");
  const auto offset = static_cast<off_t>(next_number(16));
  next_number(16);
  next_number(16);
  if (path == nullptr || next_number(10) != file.st_ino || rights[0] != 'r' ||
      !has_file(AT_FDCWD, path, file))
    return;

  const bool shared = rights[3] == 's';
  const int copy = open_directly(destination, O_RDONLY);
  auto *const fresh = static_cast<char *>(mmap(nullptr, length, shared ? PROT_READ : PROT_READ | PROT_WRITE,
                                               shared ? MAP_SHARED : MAP_PRIVATE, copy, offset));
  const off_t filled = lseek(copy, 0, SEEK_END) - offset;
  close(copy);
  if (fresh == MAP_FAILED) return;
  auto *const old =
      reinterpret_cast<char *>(start); // NOLINT(performance-no-int-to-ptr): the kernel has named it.
  // A private mapping has pages of its own where it was written.
  const auto page = static_cast<std::size_t>(getpagesize());
  for (std::size_t at = 0; !shared && at < length && static_cast<off_t>(at) < filled; at += page)
    if (std::memcmp(fresh + at, old + at, page) != 0) std::memcpy(fresh + at, old + at, page);
  mprotect(fresh, length,
           PROT_READ | (rights[1] == 'w' ? PROT_WRITE : 0) | (rights[2] == 'x' ? PROT_EXEC : 0));
  mremap(fresh, length, length, MREMAP_MAYMOVE | MREMAP_FIXED, old);
}

void move_mappings(const struct stat &file, const char *destination) {
  const int maps = open_directly("/proc/self/maps", O_RDONLY);
  std::array<char, PATH_MAX + 128> text;
  std::size_t held = 0;
  for (long length = 0; (length = read(maps, text.data() + held, text.size() - held)) > 0;) {
    char *line = text.data();
    char *const end = line + held + length;
    for (char *stop = nullptr; (stop = static_cast<char *>(std::memchr(line, '\n', end - line))) != nullptr;
         line = stop + 1) {
      *stop = '\0';
      move_mapping(line, file, destination);
    }
    std::memmove(text.data(), line, held = end - line);
  }
  close(maps);
}

} // namespace

void move_descriptors(const Board &board, int rank) {
  const std::uint64_t move = board.move;
  const Ranks movers = board.movers;
  const struct stat file = board.leaving;
  const std::array<char, PATH_MAX> destination = board.destination;
  if (move % 2 == 0 || move != board.move || !movers.has(rank)) return;
  for_each_descriptor(file, [&](int number) { move_descriptor(number, file, destination.data()); });
  move_mappings(file, destination.data());
}

} // namespace pintcast
