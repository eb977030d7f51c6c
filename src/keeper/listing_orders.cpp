#include "keeper/listing_orders.hpp"

#include <algorithm>

namespace pintcast {
namespace {

std::size_t sort_and_hash(Message &names) {
  std::sort(names.begin(), names.end());
  std::string all;
  for (const std::string &name : names) all += name + "/";
  return std::hash<std::string>()(all);
}

} // namespace

void ListingOrders::note_first_groups_listing(const std::string &series, const Message &listed) {
  const std::lock_guard lock(mutex_);
  const long number = ++listings_[series];
  news_.notify_all();
  Message sorted = listed;
  auto &known = orders_[sort_and_hash(sorted)];
  std::vector<unsigned> order;
  for (const std::string &name : listed)
    order.push_back(std::lower_bound(sorted.begin(), sorted.end(), name) - sorted.begin());
  if (known.empty() || known.rbegin()->second != order) known[number] = std::move(order);
}

Message ListingOrders::order(const std::string &series, long number, Message names) {
  Lock lock(mutex_);
  const std::size_t key = sort_and_hash(names);
  if (!news_.wait_for(lock, patience_, [&] { return listings_[series] >= number; }) &&
      (patience_ /= 2) > std::chrono::seconds(1))
    (void)std::fputs(
        "pintcast: warning: a later time group has waited in vain for the first to list a folder, "
        "and may see another order. Sort the names in the program\n",
        stderr);
  const auto known = orders_.find(key);
  if (known == orders_.end()) return names;
  const auto next = known->second.upper_bound(number);
  Message ordered;
  for (const unsigned place : (next == known->second.begin() ? next : std::prev(next))->second)
    ordered.push_back(names.at(place));
  return ordered;
}

} // namespace pintcast
