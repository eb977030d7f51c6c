// A later group's calls, carried out on its view.
#include "keeper/confinement.hpp"
#include "keeper/node.hpp"

#include <dirent.h>
#include <sys/mman.h>

namespace pintcast {
namespace {

class LaterCall {
public:
  LaterCall(Node &node, const Call &call, Lock &lock)
      : node_(node), call_(call), lock_(lock), group_(node.group_of(call.head.rank)),
        view_(*node.later_groups.at(group_).view), verb_(call.head.verb) {}

  Reply serve() {
    if (verb_ == Verb::identify) return identify();
    if (verb_ == Verb::open_draft) return open_draft();
    find_places();
    if (!place_.common_path.empty()) return pass_to_common();
    if (verb_ >= Verb::open || (verb_ == Verb::lock && call_.has(O_EXCL)))
      return must_replicate() ? replicate() : change();
    return inspect();
  }

  Reply serve_replicated(const std::string &agreed_location) {
    find_places();
    view_.agreed_location = agreed_location;
    const std::shared_ptr<void> forget(nullptr, [&](void *) { view_.agreed_location.clear(); });
    return change();
  }

private:
  bool has_two_places() const { return verb_ == Verb::link || verb_ == Verb::rename; }

  void find_places() {
    const bool makes_folder = verb_ == Verb::make && S_ISDIR(call_.head.mode);
    place_ = view_.find(call_.process, call_.name(), verb_ != Verb::look, makes_folder);
    if (verb_ == Verb::link && place_.common_path.empty()) existing();
    if (has_two_places()) other_ = view_.find(call_.process, call_.other(), true);
  }

  Inode &existing() const {
    refuse_if(place_.inode == nullptr, ENOENT);
    return *place_.inode;
  }

  Reply pass_to_common() {
    if (verb_ == Verb::make_room) return settled(ENOSPC);
    if (!has_two_places())
      return call_.path.empty() || verb_ == Verb::name ? Reply{} : Reply{Way::common, place_.common_path};
    if (!other_.common_path.empty()) return {};
    // A file from O_TMPFILE gets its name.
    refuse_if(verb_ == Verb::rename || !is_within(place_.common_path, "/proc"), EXDEV);
    noted(view_.adopt(other_, call_.path.empty()
                                  ? place_.common_path
                                  : magic_link(call_.process, std::stoi(name_of(call_.path)))));
    return settled();
  }

  Reply identify() const {
    const Inode *inode = node_.originals.identify(call_.head.status);
    Reply reply = settled();
    reply.status = call_.head.status;
    // An open folder stays with its original.
    if (inode != nullptr && inode->is_folder())
      reply.status = status_at(view_.own_location(*inode)).value_or(reply.status);
    if (inode != nullptr) reply.status = view_.status_of(*inode, reply.status);
    return reply;
  }

  /// The groups write a stored solve together, under a hidden name that the first has made.
  Reply open_draft() const {
    refuse_if(name_of(call_.path).rfind(".pintcast-", 0) != 0, EACCES);
    return handing_over(Descriptor(succeeded(::open(call_.path.c_str(), O_WRONLY | O_NOFOLLOW | O_CLOEXEC))));
  }

  Reply inspect() {
    if (verb_ == Verb::find_real) return {Way::common, joined(view_.path_of(existing()), call_.other_path)};
    Inode &inode = existing();
    const std::string own = view_.own_location(inode);
    switch (verb_) {
    case Verb::name: return {Way::settled, view_.path_of(place_)};
    case Verb::list: return list(inode);
    case Verb::read: return read(inode);
    case Verb::run: return run(inode);
    // A lock on an original would be in the way of the first group.
    case Verb::lock: return own.empty() ? settled() : Reply{};
    case Verb::resize: node_.bulk_output.restore(own, lock_, true); return {};
    case Verb::lose: node_.bulk_output.lose(own); return settled(own.empty() ? ENOSPC : 0);
    case Verb::make_room:
      if (own.empty() || node_.bulk_output.shed()) return settled(own.empty() ? ENOSPC : 0);
      throw Divergence(scratch_trouble(node_.scratch, view_.path_of(place_), std::strerror(ENOSPC)));
    default: return located(inode, false);
    }
  }

  Reply located(Inode &inode, bool with_contents) {
    return {view_.owns(inode) ? Way::elsewhere : Way::elsewhere_for_now,
            view_.location(inode, with_contents)};
  }

  Reply read(Inode &inode) {
    if (view_.owns(inode))
      node_.bulk_output.restore(view_.own_location(inode), lock_);
    else if (S_ISFIFO(inode.status.st_mode))
      throw Divergence("the program reads the named pipe '" + view_.path_of(place_) +
                       "', whose data only one time group could get. Give it a file or the standard input");
    else
      inode.was_opened = true;
    return located(inode, true);
  }

  Reply run(Inode &inode) {
    refuse_if(!inode.is_file(), EACCES);
    Reply reply = read(inode);
    if (node_.ranks[call_.head.rank].is_confined || !is_statically_linked(reply.text)) return reply;
    if (!can_confine())
      throw Divergence(
          "the program starts '" + view_.path_of(place_) +
          "', which is linked statically. Without Landlock nothing would keep it from changing your "
          "files in every time group. Use a dynamically linked build, or run it before or after the job");
    reply.descriptor = node_.confinement();
    return reply;
  }

  Reply list(Inode &folder) {
    refuse_if(!folder.is_folder(), ENOTDIR);
    std::vector<Entry> entries = view_.list(folder);
    if (view_.has_changed(folder) || !folder.is_original) put_in_first_groups_order(entries);
    std::vector<dirent> records(entries.size());
    for (std::size_t i = 0; i < entries.size(); ++i) {
      records[i].d_ino = entries[i].inode;
      records[i].d_off = static_cast<off_t>(i + 1);
      records[i].d_reclen = sizeof(dirent);
      records[i].d_type = entries[i].type;
      entries[i].name.copy(records[i].d_name, NAME_MAX);
    }
    Reply reply = handing_over(Descriptor(succeeded(memfd_create("listing", MFD_CLOEXEC))));
    refuse_if(!write_all(reply.descriptor, reinterpret_cast<char *>(records.data()),
                         records.size() * sizeof(dirent)),
              errno);
    reply.number = static_cast<int>(records.size());
    return reply;
  }

  void put_in_first_groups_order(std::vector<Entry> &entries) {
    const std::string series = node_.seat_of(call_.head.rank) + " " + std::to_string(entries.size());
    Message question{"order", series, std::to_string(++node_.ranks[call_.head.rank].listings[series])};
    std::map<std::string, Entry> by_name;
    for (const Entry &entry : entries) {
      question.push_back(entry.name);
      by_name.emplace(entry.name, entry);
    }
    if (entries.size() <= 3) return;
    lock_.unlock();
    entries.clear();
    for (const std::string &name : node_.ask_coordinator(question)) entries.push_back(by_name.at(name));
  }

  bool must_replicate() const {
    const Inode *concerned = place_.inode != nullptr ? place_.inode : place_.folder;
    const bool only_opens = place_.inode != nullptr && verb_ < Verb::make && view_.owns(*place_.inode);
    return node_.later_groups.at(group_).spans_nodes && concerned->is_on_all_nodes && !only_opens &&
           other_.common_path.empty();
  }

  Reply replicate() {
    const auto absolute = [&](const Place &place) {
      return view_.path_of(place) + (place.must_be_folder ? "/" : "");
    };
    RequestHead head = call_.head;
    head.follows = {false, false};
    const std::string unique = std::to_string(head.rank) + "-" + name_of(node_.scratch.new_location());
    const Message message{"replicate",
                          std::to_string(group_),
                          std::to_string(node_.group_size),
                          {reinterpret_cast<char *>(&head), sizeof head},
                          absolute(place_),
                          has_two_places() ? absolute(other_) : call_.other_path,
                          joined(node_.shared_scratch, unique)};
    lock_.unlock();
    const Message answer = node_.ask_coordinator(message);
    return {static_cast<Way>(std::stoi(answer.at(0))), answer.at(1), std::stoi(answer.at(2)),
            std::stoi(answer.at(3))};
  }

  Reply change() {
    refuse_if(!other_.common_path.empty(), EXDEV);
    switch (verb_) {
    case Verb::open: return open();
    case Verb::annotate: return annotate(existing());
    case Verb::lock: return existing().is_file() ? (make_own(existing(), true), Reply{}) : settled();
    case Verb::make:
      return {S_ISSOCK(call_.head.mode) ? Way::elsewhere : Way::settled,
              view_.own_location(noted(view_.make(place_, call_.head.mode, call_.other_path)))};
    case Verb::link: view_.link(existing(), other_); break;
    case Verb::rename:
      discard(view_.rename(place_, other_, call_.head.flags), other_.inode);
      node_.bulk_output.rename(view_.own_location(*place_.inode), view_.path_of(other_));
      break;
    default: discard(view_.remove(place_, verb_ == Verb::remove_folder), place_.inode); return settled();
    }
    offer_to_loader(other_.name, noted(*place_.inode));
    return settled();
  }

  Inode &noted(Inode &inode) {
    if (Changes *changes = node_.changes_of(group_)) changes->note(&inode);
    return inode;
  }

  Reply open() {
    if (call_.has(O_TMPFILE)) {
      refuse_if(!existing().is_folder(), ENOTDIR);
      return {Way::common, node_.scratch.path()};
    }
    Reply reply{Way::elsewhere};
    if (call_.has(O_CREAT) && (place_.inode == nullptr || call_.has(O_EXCL))) {
      // The caller must be able to open it, and takes these rights away afterwards.
      constexpr mode_t rights = S_IRUSR | S_IWUSR;
      place_.inode = &view_.make(place_, S_IFREG | call_.head.mode | rights);
      if ((call_.head.mode & rights) != rights) reply.number = static_cast<int>(S_IFREG | call_.head.mode);
    }
    Inode &inode = existing();
    refuse_if(inode.is_folder(), EISDIR);
    refuse_if(inode.is_symlink(), ELOOP);
    if (!call_.writes() && !view_.owns(inode)) return read(inode);
    // What reads a real pipe gets the first group's output alone.
    if (S_ISFIFO(inode.status.st_mode) && inode.is_original)
      return call_.has(O_RDWR) ? read(inode) : Reply{Way::elsewhere, "/dev/null"};
    if (!inode.is_file()) return located(inode, false);
    if (!view_.owns(inode)) succeeded(access(view_.location(inode, false).c_str(), W_OK));
    make_own(inode, !call_.has(O_TRUNC));
    reply.text = view_.own_location(inode);
    node_.bulk_output.open(reply.text, view_.path_of(place_), call_.head.flags, lock_);
    // The first group will not write this one alike, so none of it may be dropped.
    if (node_.changes_of(group_) != nullptr) node_.bulk_output.restore(reply.text, lock_);
    offer_to_loader(place_.name, call_.writes() || call_.has(O_CREAT) ? noted(inode) : inode);
    return reply;
  }

  Reply annotate(Inode &inode) {
    if (inode.is_original && !inode.is_file() && !inode.is_folder() && !inode.is_symlink()) return settled();
    make_own(inode, true);
    return located(inode, false);
  }

  void make_own(Inode &inode, bool with_contents) {
    if (view_.owns(inode)) return;
    view_.make_own(inode, with_contents);
    std::vector<struct stat> opened;
    if (inode.is_file() && inode.was_opened && !inode.is_outdated) opened.push_back(inode.status);
    if (const auto copy = inode.is_copied ? status_at(inode.stand_in) : std::nullopt) opened.push_back(*copy);
    const std::string own = view_.own_location(inode);
    const std::string path = view_.path_of(inode);
    const Ranks ranks = node_.ranks_of(group_);
    // Whoever in the group has it open must see the writes to come.
    lock_.unlock();
    for (const struct stat &file : opened)
      if (!node_.processes.move(ranks, file, own))
        throw Divergence(
            "a later time group writes '" + path +
            "' while one of its processes has it open and does not let go. Close the file first, or do "
            "not block SIGURG");
    lock_.lock();
    if (!opened.empty() && !is_only_descriptor(Descriptor(::open(own.c_str(), O_RDONLY | O_CLOEXEC))))
      node_.bulk_output.restore(own, lock_);
    discard("", &inode);
  }

  void discard(const std::string &orphan, Inode *inode) {
    node_.discard(orphan);
    if (inode != nullptr && inode->is_original && !node_.needs(*inode)) node_.originals.drop_copy(*inode);
  }

  void offer_to_loader(const std::string &name, const Inode &inode) const {
    if (name.find(".so") == std::string::npos || !view_.owns(inode)) return;
    for (const auto &rank : node_.ranks) {
      if (node_.group_of(rank.first) != group_) continue;
      const std::string link = joined(node_.library_folder(rank.first), name);
      unlink(link.c_str());
      [[maybe_unused]] const int no_room = symlink(view_.own_location(inode).c_str(), link.c_str());
    }
  }

  Node &node_;
  const Call &call_;
  Lock &lock_;
  int group_;
  View &view_;
  Verb verb_;
  Place place_;
  Place other_;
};

} // namespace

Reply serve_later_group(Node &node, Call &call) {
  if (call.may_change_folder() && call.head.mode != 0) {
    const std::string mask = process_field(call.process, "status", "Umask:");
    call.head.mode &= ~static_cast<unsigned>(std::strtol(mask.empty() ? "022" : mask.c_str(), nullptr, 8));
  }
  Lock lock(node.mutex);
  return LaterCall(node, call, lock).serve();
}

Message apply_replicated(Node &node, const Message &message) {
  Call call;
  message.at(3).copy(reinterpret_cast<char *>(&call.head), sizeof call.head);
  call.path = message.at(4);
  call.other_path = message.at(5);
  Lock lock(node.mutex);
  if (node.later_groups.count(node.group_of(call.head.rank)) == 0) return {};
  const bool has_asked = node.ranks.count(call.head.rank) > 0;
  Reply reply;
  try {
    reply = LaterCall(node, call, lock).serve_replicated(message.at(6));
  } catch (const std::system_error &error) {
    reply = settled(error.code().value());
  }
  if (!has_asked) return {};
  return {std::to_string(static_cast<int>(reply.way)), reply.text, std::to_string(reply.error),
          std::to_string(reply.number)};
}

} // namespace pintcast
