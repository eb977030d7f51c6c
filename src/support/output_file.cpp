#include "support/output_file.hpp"

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <petscviewer.h>
#include <random>
#include <unistd.h>

namespace pintcast {
namespace fs = std::filesystem;

bool same_file(const std::string &first, const std::string &second) {
  std::error_code missing;
  return fs::equivalent(first, second, missing);
}

OutputFile::OutputFile(std::string path) : path_(std::move(path)) {
  std::error_code ignored;
  const fs::file_status status = fs::status(path_, ignored);
  if (fs::exists(status) && !fs::is_regular_file(status)) refuse("it is not a regular file");
  // Renaming onto a symbolic link would replace the link and leave its file behind.
  const fs::path target = fs::exists(status) ? fs::canonical(path_, ignored) : fs::absolute(path_, ignored);
  target_ = target;
  temporary_ = target.parent_path() / text(".pintcast-", std::hex, std::random_device()(), ".part");
  open(FILE_MODE_WRITE);
}

OutputFile::~OutputFile() {
  viewer_ = {};
  unlink(temporary_.c_str());
}

void OutputFile::refuse(const std::string &cause) const {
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
      refuse(std::strerror(errno));
  }
}

void OutputFile::commit() {
  PetscViewer viewer = viewer_.release();
  if (attempt([&] { check(PetscViewerDestroy(&viewer)); })) refuse(std::strerror(errno));
  if (std::rename(temporary_.c_str(), target_.c_str()) != 0) refuse(std::strerror(errno));
}

void OutputFile::resume(std::int64_t length) {
  if (std::rename(target_.c_str(), temporary_.c_str()) != 0 || truncate(temporary_.c_str(), length) != 0)
    refuse(std::strerror(errno));
  open(FILE_MODE_APPEND);
}

} // namespace pintcast
