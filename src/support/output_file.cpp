#include "support/output_file.hpp"

#include "support/launcher.hpp"

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <petscviewer.h>
#include <random>
#include <set>
#include <unistd.h>

namespace pintcast {
namespace fs = std::filesystem;
namespace {

/// Removes at the exit what a program leaves by never destroying its TS.
struct Temporaries {
  std::set<std::string> paths;
  pid_t owner = getpid();
};

Temporaries &temporaries() {
  static auto *const all = [] {
    (void)std::atexit([] {
      const RealFiles real;
      if (temporaries().owner == getpid())
        for (const std::string &path : temporaries().paths) unlink(path.c_str());
    });
    return new Temporaries;
  }();
  return *all;
}

} // namespace

bool same_file(const std::string &first, const std::string &second) {
  const RealFiles real;
  std::error_code missing;
  return fs::equivalent(first, second, missing);
}

OutputFile::OutputFile(std::string path) : path_(std::move(path)) {
  const RealFiles real;
  std::error_code ignored;
  const fs::file_status status = fs::status(path_, ignored);
  if (fs::exists(status) && !fs::is_regular_file(status)) refuse("it is not a regular file");
  // Renaming onto a symbolic link would replace the link and leave its file behind.
  const fs::path target = fs::exists(status) ? fs::canonical(path_, ignored) : fs::absolute(path_, ignored);
  target_ = target;
  name_temporary();
  open(FILE_MODE_WRITE);
}

void OutputFile::name_temporary() {
  temporaries().paths.erase(temporary_);
  temporary_ =
      fs::path(target_).parent_path() / text(".pintcast-", std::hex, std::random_device()(), ".part");
  temporaries().paths.insert(temporary_);
}

OutputFile::~OutputFile() {
  const RealFiles real;
  viewer_ = {};
  unlink(temporary_.c_str());
  temporaries().paths.erase(temporary_);
}

void OutputFile::refuse(const std::string &cause) const {
  const RealFiles real;
  // The error may abort the program before any destructor runs.
  unlink(temporary_.c_str());
  fail(PETSC_ERR_FILE_WRITE, "Cannot write '", path_, "': ", cause,
       ". Choose another path or make room; an older file of that name is unchanged");
}

void OutputFile::open(PetscFileMode mode) {
  errno = 0;
  if (attempt([&] {
        check(PetscViewerCreate(PETSC_COMM_SELF, viewer_.out()));
        // The prefix keeps the program's -viewer_binary_* options away.
        check(PetscViewerSetOptionsPrefix(viewer_, "pintcast_"));
        check(PetscViewerSetType(viewer_, PETSCVIEWERBINARY));
        check(PetscViewerBinarySetSkipInfo(viewer_, PETSC_TRUE));
        check(PetscViewerFileSetMode(viewer_, mode));
        check(PetscViewerFileSetName(viewer_, temporary_.c_str()));
        check(PetscViewerSetUp(viewer_));
      }))
    refuse(std::strerror(errno));
}

void OutputFile::write(const void *bytes, std::size_t length) {
  constexpr std::size_t longest = std::size_t{1} << 30U;
  for (std::size_t done = 0; done < length; done += longest) {
    const auto piece = static_cast<PetscInt>(std::min(longest, length - done));
    const char *start = static_cast<const char *>(bytes) + done;
    if (attempt([&] { check(PetscViewerBinaryWrite(viewer_, start, piece, PETSC_CHAR)); }))
      refuse(errno != 0 ? std::strerror(errno) : "only part of it could be written");
  }
}

void OutputFile::commit() {
  const RealFiles real;
  PetscViewer viewer = viewer_.release();
  if (attempt([&] { check(PetscViewerDestroy(&viewer)); })) refuse(std::strerror(errno));
  const std::string whole = temporary_;
  name_temporary();
  // A file that grew once will grow again. Its old version is the start of the next, which spares a full
  // copy.
  if (shared_bytes_ > 0 && link(target_.c_str(), temporary_.c_str()) != 0) shared_bytes_ = 0;
  if (std::rename(whole.c_str(), target_.c_str()) == 0) return;
  const std::string cause = std::strerror(errno);
  unlink(whole.c_str());
  refuse(cause);
}

void OutputFile::resume(std::int64_t length) {
  const RealFiles real;
  std::error_code none;
  // Someone else may have given the old version a name.
  if (fs::hard_link_count(temporary_, none) != 1 || truncate(temporary_.c_str(), shared_bytes_) != 0) {
    unlink(temporary_.c_str());
    shared_bytes_ = 0;
  }
  open(shared_bytes_ > 0 ? FILE_MODE_APPEND : FILE_MODE_WRITE);
  std::ifstream committed(target_, std::ios::binary);
  committed.seekg(shared_bytes_);
  std::vector<char> piece(std::min<std::int64_t>(length - shared_bytes_, 1 << 20));
  while (shared_bytes_ < length) {
    const auto bytes =
        std::min<std::int64_t>(length - shared_bytes_, static_cast<std::int64_t>(piece.size()));
    if (!committed.read(piece.data(), bytes)) refuse("it was moved or cut since the last solve");
    write(piece.data(), bytes);
    shared_bytes_ += bytes;
  }
}

} // namespace pintcast
