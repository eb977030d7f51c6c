#pragma once

#include "support/dense.hpp"

#include <string>

namespace pintcast {

/// Builds one flat JSON object. Numbers that are not finite become null.
class JsonObject {
public:
  void add(const std::string &key, const std::string &value);
  void add(const std::string &key, PetscReal value);
  void add(const std::string &key, const Reals &values);
  void add(const std::string &key, const std::vector<std::string> &values);
  std::string str() const { return "{" + members_ + "\n}\n"; }

private:
  void add_member(const std::string &key, const std::string &encoded);

  std::string members_;
};

} // namespace pintcast
