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
  /// Takes a committed file back, cut to `length` bytes, to write more.
  void resume(std::int64_t length);

private:
  void open(PetscFileMode mode);
  [[noreturn]] void refuse(const std::string &cause) const;

  std::string path_;
  std::string target_;
  std::string temporary_;
  Handle<PetscViewer> viewer_;
};

} // namespace pintcast
