// The order of a listing is the file system's secret. For a folder that the program has changed, later groups
// therefore take it from the first group's listing of the same names.
#pragma once

#include "keeper/network.hpp"

#include <condition_variable>
#include <map>

namespace pintcast {

/// Listings of one `series` are made by the same rank of each group, and have as many names. They are counted
/// in every group, which tells whether the first has yet to come to one, even if it holds random names.
class ListingOrders {
public:
  void note_first_groups_listing(const std::string &series, const Message &listed);
  /// The order for a later group's listing with that `number`. Sorted, if the first group has other names.
  Message order(const std::string &series, long number, Message names);

private:
  std::mutex mutex_;
  std::condition_variable news_;
  std::map<std::string, long> listings_;
  /// By the hash of the sorted names, and by the listing's number: the places in the sorted list.
  std::map<std::size_t, std::map<long, std::vector<unsigned>>> orders_;
  /// Halves whenever it runs out, so groups that make different calls lose a bounded time.
  std::chrono::milliseconds patience_{30000};
};

} // namespace pintcast
