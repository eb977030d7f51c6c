#pragma once

#include "support/handle.hpp"

#include <cstdint>
#include <string>

namespace pintcast {

bool same_file(const std::string &first, const std::string &second);

/// A file of one rank that takes its name only when it is whole. Until then an older file stays as it is.
class OutputFile {
public:
  explicit OutputFile(std::string path);
  OutputFile(const OutputFile &) = delete;
  OutputFile &operator=(const OutputFile &) = delete;
  ~OutputFile();

  void write(const void *bytes, std::size_t length);
  void commit();
  /// Goes on after the first `length` bytes of the committed file, which stays whole until the next commit.
  void resume(std::int64_t length);

private:
  void open(PetscFileMode mode);
  void name_temporary();
  [[noreturn]] void refuse(const std::string &cause) const;

  std::string path_;
  std::string target_;
  std::string temporary_;
  Handle<PetscViewer> viewer_;
  /// How much the version in the making shares with the committed one, and later the other way round.
  std::int64_t shared_bytes_ = 0;
};

} // namespace pintcast
