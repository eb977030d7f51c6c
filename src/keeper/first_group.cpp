// The first group's calls wait here until every node has kept what they change. An event is three words: what
// to do, a path, and a name or a second path. Originals go by the paths that they had at the start, so no
// node needs to see a name that the first group has made.
#include "keeper/node.hpp"

#include <dirent.h>

namespace pintcast {
namespace {

/// Without links, but for the last name unless it is followed. Empty if its folder does not exist.
std::string real_path(pid_t process, const Name &name) {
  constexpr int most_links = 40;
  std::string path = name.path;
  const std::string start = path[0] == '/' ? "" : link_target(magic_link(process, name.folder));
  if (path[0] != '/') path = joined(start, path);
  for (int links = 0; links < most_links && path[0] == '/'; ++links) {
    for (const auto &[own, meant] :
         {std::pair{"/proc/self", ""}, {"/proc/thread-self", ""}, {"/dev/fd", "/fd"}})
      if (is_within(path, own)) path.replace(0, std::strlen(own), "/proc/" + std::to_string(process) + meant);
    while (path.size() > 1 && path.back() == '/') path.pop_back();
    if (name_of(path) == "." || name_of(path) == ".." || path == "/") return canonical_path(path);
    const std::string folder = canonical_path(parent_of(path));
    if (folder.empty()) break;
    path = joined(folder, name_of(path));
    const std::string target = name.follow ? link_target(path) : "";
    if (target.empty()) return path;
    path = target[0] == '/' ? target : joined(folder, target);
  }
  return "";
}

/// What a real path holds now.
class Target {
public:
  Target(Node &node, std::vector<Message> &events, pid_t process, const Name &name)
      : originals_(node.originals), events_(events), path_(real_path(process, name)) {
    if (originals_.is_common(path_)) path_.clear();
    status_ = status_at(path_);
  }

  const std::string &path() const { return path_; }
  bool exists() const { return status_.has_value(); }
  bool is_folder() const { return exists() && S_ISDIR(status_->st_mode); }
  bool is_file() const { return exists() && S_ISREG(status_->st_mode); }
  bool is_empty_folder() const { return is_folder() && entries_of(path_).size() <= 2; }

  void tell(const char *event) const { tell_of(path_, event, ""); }
  void tell_of_name(const char *event = "pin name") const {
    if (!path_.empty()) tell_of(parent_of(path_), event, name_of(path_));
  }
  void will_be_lost() const {
    tell("outdate");
    if (is_file() && status_->st_size > 0) events_.push_back({"spare", path_, ""});
  }

private:
  void tell_of(const std::string &path, const char *event, const std::string &name) const {
    if (const Inode *original = originals_.now_at(path); original != nullptr && !original->is_common)
      events_.push_back({event, originals_.path_of(*original), name});
  }

  Originals &originals_;
  std::vector<Message> &events_;
  std::string path_;
  std::optional<struct stat> status_;
};

void foresee_rename(const Target &from, const Target &to, const Call &call, std::vector<Message> &events) {
  const bool exchanges = call.has(RENAME_EXCHANGE);
  if (!from.exists() || to.path().empty() || is_within(to.path(), from.path())) return;
  if (to.exists() && !exchanges &&
      (call.has(RENAME_NOREPLACE) || (from.is_folder() ? !to.is_empty_folder() : to.is_folder())))
    return;
  from.tell_of_name();
  to.tell_of_name();
  from.tell("hold");
  exchanges ? to.tell("hold") : to.will_be_lost();
  events.push_back({"move", from.path(), to.path()});
}

std::vector<Message> foresee(Node &node, const Call &call) {
  std::vector<Message> events;
  const Target target(node, events, call.process, call.name());
  const auto other = [&] { return Target(node, events, call.process, call.other()); };
  switch (call.head.verb) {
  case Verb::open:
    if (!target.exists() && call.has(O_CREAT)) target.tell_of_name();
    if (target.is_file() && call.writes() && !call.has(O_CREAT | O_EXCL))
      call.has(O_APPEND) && !call.has(O_TRUNC) ? target.tell("outdate") : target.will_be_lost();
    break;
  case Verb::annotate: target.tell(target.is_folder() ? "pin" : "outdate"); break;
  case Verb::make:
    if (!target.exists()) target.tell_of_name();
    break;
  case Verb::make_unique: target.tell_of_name("hide"); break;
  case Verb::link:
    target.tell("pin");
    if (const Target fresh = other(); !fresh.exists() && (target.exists() || !call.path.empty()))
      fresh.tell_of_name();
    break;
  case Verb::rename: foresee_rename(target, other(), call, events); break;
  case Verb::remove_file:
  case Verb::remove_folder:
    if (call.head.verb == Verb::remove_folder ? !target.is_empty_folder()
                                              : !target.exists() || target.is_folder())
      break;
    target.tell_of_name();
    target.will_be_lost();
    break;
  case Verb::publish: events.push_back({"publish", target.path(), ""}); break;
  default: break;
  }
  if (Changes *changes = node.changes_of(0)) {
    const Verb verb = call.head.verb;
    if (verb == Verb::link || verb == Verb::rename) changes->note(other().path());
    if ((verb == Verb::open && call.writes()) || verb == Verb::make) changes->note(target.path());
  }
  return events;
}

// NOLINTNEXTLINE(misc-no-recursion): folders nest.
void note_listing(Node &node, int rank, const std::string &path, bool of_tree) {
  Lock lock(node.mutex);
  if (node.originals.is_common(path)) return;
  const Inode *original = node.originals.now_at(path);
  const bool is_changed =
      original == nullptr || !original->pinned_names.empty() || !original->hidden_prefixes.empty();
  const std::string seat = node.seat_of(rank);
  lock.unlock();
  const std::vector<Entry> entries = is_changed || of_tree ? entries_of(path) : std::vector<Entry>();
  Message message{"listed", seat + " " + std::to_string(entries.size())};
  for (const Entry &entry : entries) message.push_back(entry.name);
  if (is_changed && !entries.empty()) node.ask_coordinator(message);
  for (const Entry &entry : entries)
    if (of_tree && entry.type == DT_DIR && entry.name != "." && entry.name != "..")
      note_listing(node, rank, joined(path, entry.name), true);
}

void outdate(Node &node, Inode &original, Lock &lock) {
  if (original.is_outdated) return;
  if (original.is_file())
    wait_briefly(lock, time_to_copy(original.status.st_blocks * 512), [&] { return !node.needs(original); });
  const bool is_needed = node.needs(original);
  node.originals.outdate(original, is_needed);
  if (!is_needed || !original.was_opened || !original.is_file()) return;
  const std::string copy = original.is_copied ? original.stand_in : "";
  const std::string path = node.originals.path_of(original);
  const struct stat status = original.status;
  const auto ranks = node.later_ranks();
  lock.unlock();
  if (!node.processes.move(ranks, status, copy))
    throw Divergence(copy.empty()
                         ? scratch_trouble(node.scratch, path, std::strerror(ENOSPC))
                         : "a later time group has '" + path +
                               "' open and does not let go, but the first group is about to change it. Close "
                               "the file first, or do not block SIGURG");
  lock.lock();
}

void apply_event(Node &node, const std::string &event, const std::string &path, const std::string &other) {
  Lock lock(node.mutex);
  if (event == "spare") return node.bulk_output.before_first_group_changes(path, lock);
  if (event == "move") return node.bulk_output.before_first_group_moves(path, other);
  if (event == "publish") {
    for (const auto &group : node.later_groups) node.discard(group.second.view->publish(path));
    return;
  }
  Inode *original = node.originals.at(path);
  if (original == nullptr) return;
  if (event == "outdate") return outdate(node, *original, lock);
  if (event == "hold") return node.originals.hold(*original);
  if (event == "pin name") return node.originals.pin_name(*original, other);
  node.originals.pin(*original);
  if (event == "hide") original->hidden_prefixes.insert(other.substr(0, other.rfind("XXXXXX")));
}

} // namespace

void prepare_first_groups_call(Node &node, const Call &call) {
  if (call.head.verb == Verb::list)
    return note_listing(node, call.head.rank, real_path(call.process, call.name()), call.has(O_DIRECTORY));
  Lock lock(node.mutex);
  if (call.head.verb < Verb::open && call.head.verb != Verb::publish) return;
  const std::vector<Message> events = foresee(node, call);
  Message message{"announce"};
  for (const Message &event : events)
    if (node.announced.count(event) == 0) message.insert(message.end(), event.begin(), event.end());
  lock.unlock();
  node.ask_coordinator(message);
  lock.lock();
  for (const Message &event : events)
    if (event[0] != "spare" && event[0] != "move" && event[0] != "publish") node.announced.insert(event);
}

void apply_announcement(Node &node, const Message &message) {
  std::optional<Divergence> divergence;
  for (std::size_t i = 1; i + 2 < message.size(); i += 3) try {
      apply_event(node, message[i], message[i + 1], message[i + 2]);
    } catch (const std::system_error &) {
      // This node cannot reach the file, so its groups cannot either.
    } catch (const Divergence &error) {
      divergence = error;
    }
  if (divergence) throw Divergence(*divergence);
}

} // namespace pintcast
