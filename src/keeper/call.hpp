// A question as the keeper has received it, and its reply.
#pragma once

#include "keeper/posix.hpp"

namespace pintcast {

struct Call {
  RequestHead head{};
  std::string path;
  std::string other_path;
  pid_t process = 0;
  Descriptor descriptor;

  Name name() const { return {head.folders[0], path.c_str(), head.follows[0]}; }
  Name other() const { return {head.folders[1], other_path.c_str(), head.follows[1]}; }
  bool has(int flags) const { return (head.flags & flags) == flags; }
  bool writes() const { return (head.flags & O_ACCMODE) != O_RDONLY || has(O_TRUNC); }
  bool may_change_folder() const {
    return head.verb >= Verb::make || (head.verb == Verb::open && has(O_CREAT));
  }
};

struct Reply {
  Way way = Way::as_made;
  std::string text{};
  int error = 0;
  int number = 0;
  Descriptor descriptor{};
  struct stat status {};
};

inline Reply settled(int error = 0) { return {Way::settled, "", error}; }
inline Reply handing_over(Descriptor descriptor) { return {Way::settled, "", 0, 0, std::move(descriptor)}; }

} // namespace pintcast
