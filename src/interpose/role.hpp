// What a group does about a change to a file.
#pragma once

#include "interpose/view.hpp"

#include <memory>

namespace pintcast {

/// What a call is about to do at a path.
enum class Intent { look, annotate, create, edit, overwrite, remove_file, remove_folder };

/// Where a call must go. Without a location it is settled, and `error` is its errno or 0.
struct Route {
  std::string location;
  int error = 0;
};

class Role {
public:
  explicit Role(View view) : view_(std::move(view)) {}
  Role(const Role &) = delete;
  Role &operator=(const Role &) = delete;
  virtual ~Role() = default;

  const View &view() const { return view_; }
  /// For any intent but a look.
  virtual Route prepare(const Place &place, Intent intent) const = 0;
  /// Returns the errno of a rename that must not be tried, or else puts where it must go in the locations.
  virtual int prepare_move(Place &from, Place &to) const = 0;
  /// Lets later groups see one of pintcast's own files, which they do not write for themselves.
  virtual void publish(const Place &) const {}

private:
  View view_;
};

/// Changes the real files, but first keeps what was there in the layer `before`.
std::unique_ptr<Role> first_group(const std::string &before, const std::vector<std::string> &shared_folders);
/// Sees the files as they were, and makes its changes in the layer `own`.
std::unique_ptr<Role> later_group(const std::string &own, const std::string &before,
                                  const std::vector<std::string> &shared_folders);

} // namespace pintcast
