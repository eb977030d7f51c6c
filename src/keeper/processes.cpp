#include "keeper/processes.hpp"

#include <algorithm>
#include <sstream>

namespace pintcast {
namespace {

/// A process answers the signal at once, unless it blocks it or lacks the preloaded library.
constexpr std::chrono::seconds patience_with_holders(10);

std::string proc_path(pid_t process, const std::string &file) {
  return "/proc/" + std::to_string(process) + "/" + file;
}

struct Origin {
  pid_t parent = 0;
  unsigned long long start_time = 0;
};

Origin origin_of(pid_t process) {
  constexpr int fields_in_between = 17;
  const std::string line = contents_of(proc_path(process, "stat"));
  std::istringstream fields(line.substr(line.rfind(')') + 1));
  Origin origin;
  std::string skipped;
  fields >> skipped >> origin.parent;
  for (int i = 0; i < fields_in_between; ++i) fields >> skipped;
  fields >> origin.start_time;
  return origin;
}

bool leads_to(const std::string &path, const struct stat &file) {
  struct stat status {};
  return stat(path.c_str(), &status) == 0 && same_inode(status, file);
}

bool holds(pid_t process, const struct stat &file) {
  const std::string descriptors = proc_path(process, "fd/");
  for (const Entry &entry : entries_of(descriptors))
    if (entry.name[0] != '.' && leads_to(descriptors + entry.name, file)) return true;
  // Some file systems give another device there than stat() does.
  const std::string number = " " + std::to_string(file.st_ino) + " ";
  std::istringstream mappings(contents_of(proc_path(process, "maps")));
  for (std::string line; std::getline(mappings, line);)
    if (const std::size_t at = line.find(number);
        at != std::string::npos && at < line.find('/') && line.find('/') != std::string::npos &&
        line.find(" ---") == std::string::npos && leads_to(line.substr(line.find('/')), file))
      return true;
  return false;
}

} // namespace

std::string process_field(pid_t process, const char *file, const std::string &label) {
  const std::string text = contents_of(proc_path(process, file));
  const std::size_t start = text.find(label);
  if (start == std::string::npos) return "";
  return text.substr(start + label.size(),
                     text.find_first_of(std::string("\n\0", 2), start) - start - label.size());
}

void Processes::enrol(pid_t process, int rank, bool is_new) {
  const std::lock_guard lock(members_mutex_);
  if (is_new || members_.count(process) == 0) members_[process] = {rank, origin_of(process).start_time};
}

std::vector<pid_t> Processes::find(Ranks ranks) {
  std::multimap<pid_t, pid_t> children;
  for (const Entry &entry : entries_of("/proc"))
    if (const auto process = static_cast<pid_t>(std::strtol(entry.name.c_str(), nullptr, 10)); process > 0)
      children.emplace(origin_of(process).parent, process);
  const std::lock_guard lock(members_mutex_);
  std::vector<pid_t> found;
  for (auto member = members_.begin(); member != members_.end();) {
    const Origin origin = origin_of(member->first);
    const bool lives = origin.parent != 0 && origin.start_time == member->second.start_time;
    if (lives && ranks.has(member->second.rank)) found.push_back(member->first);
    member = lives ? std::next(member) : members_.erase(member);
  }
  for (std::size_t i = 0; i < found.size(); ++i)
    for (auto [child, end] = children.equal_range(found[i]); child != end; ++child)
      if (members_.count(child->second) == 0) found.push_back(child->second);
  return found;
}

bool Processes::move(Ranks ranks, const struct stat &file, const std::string &destination) {
  const std::lock_guard lock(one_move_);
  board_.movers = ranks;
  board_.leaving = file;
  board_.destination[destination.copy(board_.destination.data(), board_.destination.size() - 1)] = '\0';
  ++board_.move;
  std::vector<pid_t> holders;
  // A holder may fork meanwhile, so the search is repeated until it finds none.
  for (const auto deadline = SteadyClock::now() + patience_with_holders;; usleep(1000)) {
    holders = find(ranks);
    holders.erase(
        std::remove_if(holders.begin(), holders.end(), [&](pid_t each) { return !holds(each, file); }),
        holders.end());
    if (holders.empty() || destination.empty() || SteadyClock::now() > deadline) break;
    for (const pid_t holder : holders) kill(holder, board_signal);
  }
  ++board_.move;
  // The kernel refuses to write a file that runs as a program.
  const auto runs_it = [&](pid_t process) { return leads_to(proc_path(process, "exe"), file); };
  const std::vector<pid_t> all = find(ranks);
  for (const auto deadline = SteadyClock::now() + patience_with_holders;
       std::any_of(all.begin(), all.end(), runs_it) && SteadyClock::now() < deadline;)
    usleep(1000);
  return holders.empty();
}

long Processes::bytes_written(Ranks ranks) {
  long bytes = 0;
  for (const pid_t process : find(ranks))
    bytes += std::strtol(process_field(process, "io", "wchar:").c_str(), nullptr, 10);
  return bytes;
}

void Processes::set_course(Ranks ranks, Board::Course course) {
  board_.course = course;
  for (const pid_t process : find(ranks)) kill(process, board_signal);
}

} // namespace pintcast
