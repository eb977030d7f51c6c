// The standard input and output of the time groups.
#pragma once

#include "keeper/posix.hpp"

#include <condition_variable>
#include <functional>
#include <memory>

namespace pintcast {

/// What the first rank has been sent so far, for the later groups to read at their own pace.
class SharedInput {
public:
  /// Returns the pipe from which the first rank reads instead.
  Descriptor take_over(Descriptor input);
  /// Waits for what follows `offset`. Empty at the end.
  std::string read(std::size_t offset);

private:
  std::mutex mutex_;
  std::condition_variable news_;
  std::string bytes_;
  bool ended_ = false;
};

/// A pipe that yields what `read` does. It is read only as fast as the pipe is.
Descriptor pipe_from(std::function<std::string(std::size_t offset)> read);

/// Swallows a later group's standard output, and keeps the end in case the group fails alone.
class HiddenOutput {
public:
  Descriptor new_pipe();
  std::string last_lines();

private:
  std::mutex mutex_;
  std::string end_;
};

} // namespace pintcast
