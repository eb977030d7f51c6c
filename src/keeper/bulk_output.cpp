#include "keeper/bulk_output.hpp"

#include <algorithm>

namespace pintcast {
namespace {

/// A multiple of every file system's block, and small beside a frame of output.
constexpr off_t block_bytes = off_t{1} << 14U;
/// Bounds how long the keeper is busy with one file.
constexpr off_t batch_bytes = off_t{1} << 21U;
/// For the first group to write what a later one, which is ahead, reads back.
constexpr std::chrono::seconds patience_with_first_group(30);

std::string read_at(int file, off_t start, off_t length) {
  std::string bytes(length, '\0');
  bytes.resize(std::max<long>(0, pread(file, bytes.data(), bytes.size(), start)));
  return bytes;
}

/// Changes the blocks of a file without changing its time.
class KeptTime {
public:
  KeptTime(int file, bool wanted) : file_(wanted && fstat(file, &status_) == 0 ? file : -1) {}
  KeptTime(const KeptTime &) = delete;
  KeptTime &operator=(const KeptTime &) = delete;
  ~KeptTime() { futimens(file_, std::array{status_.st_atim, status_.st_mtim}.data()); }

private:
  struct stat status_ {};
  int file_;
};

} // namespace

void BulkOutput::open(const std::string &location, const std::string &path, int flags, Lock &lock) {
  const bool reads = (flags & O_ACCMODE) != O_WRONLY;
  const bool starts_anew = (flags & O_TRUNC) != 0 || status_at(location).value().st_size == 0;
  if ((flags & O_ACCMODE) != O_RDONLY && is_within(location, scratch_.path())) {
    std::shared_ptr<File> &file = files_[location];
    if (!file || starts_anew) {
      const std::shared_ptr<File> old = std::exchange(file, std::make_shared<File>());
      file->is_read_back = old && old->is_read_back;
      file->may_be_read = old && old->may_be_read;
    }
    file->path = path;
    file->may_be_read = file->may_be_read || reads;
    file->opened = file->changed = file->next_look = SteadyClock::now();
  }
  if (reads && (!starts_anew || (flags & O_ACCMODE) == O_RDONLY)) restore(location, lock);
}

void BulkOutput::rename(const std::string &location, const std::string &path) {
  if (const auto found = files_.find(location); found != files_.end()) {
    found->second->path = path;
    found->second->changed = found->second->next_look = SteadyClock::now();
  }
}

std::shared_ptr<BulkOutput::File> BulkOutput::record_of(const std::string &location) {
  std::shared_ptr<File> &file = files_[location];
  if (!file) file = std::make_shared<File>();
  return file;
}

void BulkOutput::lose(const std::string &location) { record_of(location)->is_lost = true; }

void BulkOutput::refill(const std::string &location, File &file) {
  const Descriptor own(::open(location.c_str(), O_RDWR | O_CLOEXEC));
  const KeptTime time(own, true);
  std::vector<std::string> donors = file.donors;
  donors.push_back(file.path);
  if (file.spare) donors.insert(donors.begin(), *file.spare);
  for (const std::string &path : donors) {
    const Descriptor donor(::open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
    for (auto hole = file.holes.begin(); donor >= 0 && hole != file.holes.end();) {
      const std::string now = read_at(own, hole->first, block_bytes);
      const std::string given = read_at(donor, hole->first, block_bytes);
      // The group may have written into the hole, as the first one then has or will.
      const bool is_patched = now.find_first_not_of('\0') != std::string::npos;
      const bool fits =
          given.size() >= now.size() &&
          (is_patched ? std::equal(now.begin(), now.end(), given.begin(),
                                   [](char mine, char its) { return mine == '\0' || mine == its; })
                      : now.empty() || std::hash<std::string_view>()(given) == hole->second);
      if (!fits) break;
      refuse_if(pwrite(own, given.data(), now.size(), hole->first) != static_cast<long>(now.size()), ENOSPC);
      hole = file.holes.erase(hole);
    }
  }
}

void BulkOutput::restore(const std::string &location, Lock &lock, bool only_resized) {
  if (only_resized && (files_.count(location) == 0 || files_[location]->holes.empty())) return;
  // A reader may be there before the writer.
  const std::shared_ptr<File> file = record_of(location);
  file->is_read_back = true;
  try {
    refuse_if(file->is_lost, ENOSPC);
    if (file->holes.empty() || wait_briefly(lock, patience_with_first_group,
                                            [&] { return refill(location, *file), file->holes.empty(); }))
      return file->spare.reset();
  } catch (const std::system_error &error) {
    throw Divergence(scratch_trouble(scratch_, file->path, error.code().message()));
  }
  throw Divergence(
      "a later time group reads back '" + file->path +
      "', but its version was dropped to save room, and the real file is another one. Set TMPDIR to a "
      "folder with more room, and close a file before it is read");
}

bool BulkOutput::thin(const std::string &location, File &file, bool unseen) {
  const auto status = file.is_read_back || file.is_lost ? std::nullopt : status_at(location);
  if (!status || file.compared + block_bytes > status->st_size) return false;
  const Descriptor own(::open(location.c_str(), O_RDWR | O_CLOEXEC));
  const bool closed = is_only_descriptor(own);
  // The call that it was given out for may be still to come.
  if (file.may_be_read && (!closed || SteadyClock::now() < file.opened + std::chrono::milliseconds(200)))
    return false;
  file.may_be_read = false;

  const off_t length = std::min(batch_bytes, (status->st_size - file.compared) / block_bytes * block_bytes);
  std::string given;
  if (const auto real = status_at(file.path); !unseen && real && S_ISREG(real->st_mode) && !file.spare) {
    const auto doom = doomed_.find(file.path);
    if (doom == doomed_.end() || !same_time(doom->second, real->st_ctim))
      given = read_at(Descriptor(::open(file.path.c_str(), O_RDONLY | O_CLOEXEC)), file.compared, length);
  }
  if (!unseen && static_cast<off_t>(given.size()) < block_bytes) return false;
  const std::string mine = read_at(own, file.compared, unseen ? length : static_cast<off_t>(given.size()));

  const KeptTime time(own, closed);
  const auto is_spare = [&](std::size_t at) {
    return at + block_bytes <= mine.size() &&
           (unseen || mine.compare(at, block_bytes, given, at, block_bytes) == 0);
  };
  std::size_t done = 0;
  for (std::size_t start = 0, end = 0; start < mine.size(); start = end + block_bytes) {
    for (end = start; is_spare(end);) end += block_bytes;
    if (end == start ||
        fallocate(own, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, file.compared + static_cast<off_t>(start),
                  static_cast<off_t>(end - start)) != 0)
      continue;
    for (done = start; done < end; done += block_bytes)
      file.holes[file.compared + static_cast<off_t>(done)] =
          std::hash<std::string_view>()(std::string_view(mine).substr(done, block_bytes));
  }
  // Blocks that differ are passed only once later ones agree, since the real file may be an older one.
  file.compared += static_cast<off_t>(done);
  if (done > 0 && std::count(file.donors.begin(), file.donors.end(), file.path) == 0)
    file.donors.push_back(file.path);
  return done > 0;
}

bool BulkOutput::thin() {
  const auto now = SteadyClock::now();
  bool more = false;
  for (const auto &[location, file] : files_) {
    if (now < file->next_look) continue;
    if (thin(location, *file, false)) {
      file->changed = now;
      more = true;
    } else {
      // The longer a file has offered nothing, the less often it is looked at.
      file->next_look = now + (now - file->changed) / 8;
    }
  }
  return more || (!files_.empty() && scratch_.is_nearly_full() && shed());
}

bool BulkOutput::shed() {
  bool any = false;
  for (const auto &[location, file] : files_)
    while (thin(location, *file, true)) any = true;
  return any;
}

void BulkOutput::before_first_group_changes(const std::string &real, Lock &lock) {
  const auto status = status_at(real);
  if (!status || status->st_size < block_bytes) return;
  doomed_[real] = status->st_ctim;
  const auto depends = [&](const auto &entry) {
    const File &file = *entry.second;
    // A group that is ahead has dropped blocks of the version to come.
    return !file.spare && !file.holes.empty() &&
           std::count(file.donors.begin(), file.donors.end(), real) > 0 &&
           file.holes.rbegin()->second ==
               std::hash<std::string>()(read_at(Descriptor(::open(real.c_str(), O_RDONLY | O_CLOEXEC)),
                                                file.holes.rbegin()->first, block_bytes));
  };
  if (wait_briefly(lock, time_to_copy(status->st_size),
                   [&] { return std::none_of(files_.begin(), files_.end(), depends); }))
    return;
  const std::shared_ptr<const std::string> spare(new std::string(scratch_.new_location()),
                                                 [](const std::string *path) {
                                                   unlink(path->c_str());
                                                   delete path;
                                                 });
  try {
    scratch_.require_room(status->st_blocks * 512);
    copy_contents(real, *spare);
  } catch (const std::system_error &) {
    // That matters only if a group reads the file back, and shows then.
    return;
  }
  for (const auto &entry : files_)
    if (depends(entry)) entry.second->spare = spare;
}

void BulkOutput::before_first_group_moves(const std::string &from, const std::string &to) {
  for (const auto &entry : files_)
    if (auto &donors = entry.second->donors; !donors.empty() && is_within(donors.back(), from))
      donors.push_back(to + donors.back().substr(from.size()));
}

} // namespace pintcast
