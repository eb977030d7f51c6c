#pragma once

#include "model/record_file.hpp"
#include "spacetime/space_time.hpp"

namespace pintcast {

/// Writes a file of records under a hidden name. Each rank puts its own rows in their places, so this takes
/// no longer with more groups.
class SharedFile {
public:
  /// Collective over all groups, which throw together. The first record has the `header`, the second the
  /// `values` unless there are none, and the file has `words` in all.
  SharedFile(const SpaceTime &comms, std::string path, FileKind kind, const Integers &header,
             const Reals &values, Words words);

  /// Collective over one group. Writes records of `length` words each from `start` on. `parts` has this
  /// rank's rows of each, and a spare entry after each. It is overwritten. A failure is held until commit().
  void add(Words start, Words length, RowRange rows, Reals &parts);
  /// Collective over all groups, which throw together. The file gets its name if all have written.
  void commit();

private:
  /// The hidden file goes with the rank that made it.
  struct Draft {
    std::string path;
    int descriptor = -1;
    bool own = false;

    Draft() = default;
    Draft(const Draft &) = delete;
    Draft &operator=(const Draft &) = delete;
    ~Draft();
  };

  void create(FileKind kind, const Integers &fields, const Reals &values, Words words);
  void write(Words start, const void *words, Words length) const;
  void require_success(bool success) const;

  const SpaceTime &comms_;
  std::string path_;
  Draft draft_;
  std::optional<Error> failure_;
};

} // namespace pintcast
