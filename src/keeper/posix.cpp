#include "keeper/posix.hpp"

#include <algorithm>
#include <dirent.h>
#include <filesystem>
#include <sys/vfs.h>

namespace pintcast {
namespace {

void copy_range(int from, int to, off_t start, off_t end) {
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

} // namespace

std::string parent_of(const std::string &path) {
  return path.substr(0, std::max<std::size_t>(path.rfind('/'), 1));
}

std::string name_of(const std::string &path) { return path.substr(path.rfind('/') + 1); }

std::string joined(const std::string &folder, const std::string &name) {
  return folder == "/" ? folder + name : folder + "/" + name;
}

bool is_within(const std::string &path, const std::string &folder) {
  return !folder.empty() && path.rfind(folder, 0) == 0 &&
         (path.size() == folder.size() || path[folder.size()] == '/');
}

std::string environment_value(const char *name) {
  const char *value = std::getenv(name);
  return value != nullptr ? value : "";
}

std::optional<struct stat> status_at(const std::string &path) {
  struct stat status {};
  if (lstat(path.c_str(), &status) != 0) return std::nullopt;
  return status;
}

std::string link_target(const std::string &path) {
  std::error_code none;
  return std::filesystem::read_symlink(path, none);
}

std::string canonical_path(const std::string &path) {
  std::error_code none;
  return std::filesystem::canonical(path, none);
}

std::string contents_of(const std::string &path) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::string contents;
  std::array<char, 1U << 14U> buffer;
  for (long length = 0; (length = ::read(file, buffer.data(), buffer.size())) > 0;)
    contents.append(buffer.data(), length);
  return contents;
}

std::vector<Entry> entries_of(const std::string &folder) {
  std::vector<Entry> entries;
  DIR *stream = opendir(folder.c_str());
  if (stream == nullptr) return entries;
  while (const dirent *entry = readdir(stream))
    if (std::string name = entry->d_name; name.rfind(".pintcast-", 0) != 0)
      entries.push_back({std::move(name), entry->d_type, entry->d_ino});
  closedir(stream);
  return entries;
}

bool write_all(int to, const char *bytes, std::size_t length) {
  for (long done = 0; length > 0; bytes += done, length -= done)
    if ((done = uninterrupted([&] { return write(to, bytes, length); })) < 0) return false;
  return true;
}

void copy_contents(const std::string &source, const std::string &target) {
  // The time of the last access is the user's too, but only an owner may leave it alone.
  Descriptor from(open(source.c_str(), O_RDONLY | O_NOATIME | O_CLOEXEC));
  if (from < 0) from = Descriptor(succeeded(open(source.c_str(), O_RDONLY | O_CLOEXEC)));
  const Descriptor to(succeeded(open(target.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600)));
  const off_t length = succeeded(lseek(from, 0, SEEK_END));
  succeeded(ftruncate(to, length));
  for (off_t end = 0; end < length;) {
    const off_t start = lseek(from, end, SEEK_DATA);
    if (start < 0) return errno == ENXIO ? void() : copy_range(from, to, end, length);
    end = succeeded(lseek(from, start, SEEK_HOLE));
    copy_range(from, to, start, end);
  }
}

bool is_only_descriptor(int file) {
  return fcntl(file, F_SETLEASE, F_WRLCK) == 0 && fcntl(file, F_SETLEASE, F_UNLCK) == 0;
}

bool is_on_network(const std::string &path) {
  // NFS, Lustre, GPFS, BeeGFS, Ceph, SMB and SMB2, PanFS, AFS, Weka and Cray's DVS.
  constexpr std::array<std::uint32_t, 11> kinds{0x6969,     0x0BD00BD0, 0x47504653, 0x19830326,
                                                0x00C36400, 0xFF534D42, 0xFE534D42, 0xAAD7AAEA,
                                                0x5346414F, 0x18031977, 0x3E3F};
  struct statfs system {};
  return statfs(path.c_str(), &system) == 0 &&
         std::count(kinds.begin(), kinds.end(), static_cast<std::uint32_t>(system.f_type)) > 0;
}

bool is_running(pid_t process) {
  const std::string line = contents_of("/proc/" + std::to_string(process) + "/stat");
  return !line.empty() && line.compare(line.rfind(')'), 3, ") Z") != 0;
}

} // namespace pintcast
