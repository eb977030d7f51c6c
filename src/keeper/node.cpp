#include "keeper/node.hpp"

#include "keeper/confinement.hpp"

#include <algorithm>

namespace pintcast {
namespace {

std::vector<std::string> common_folders() {
  std::vector<std::string> folders = mpi_folders();
  folders.insert(folders.end(), {"/proc", "/sys"});
  return folders;
}

} // namespace

Node::Node(Job own_job, Scratch own_scratch, Board &own_board)
    : job(std::move(own_job)), scratch(std::move(own_scratch)), processes(own_board),
      originals(scratch, own_board, common_folders()), bulk_output(scratch) {}

bool Node::needs(const Inode &original) const {
  return !job.all_ranks_come || std::any_of(later_groups.begin(), later_groups.end(), [&](const auto &group) {
    return group.second.view->needs(original);
  });
}

void Node::discard(const std::string &orphan) {
  if (orphan.empty()) return;
  bulk_output.forget(orphan);
  originals.remove_disguised(orphan);
}

Descriptor Node::confinement() const {
  std::vector<std::string> folders = mpi_folders();
  folders.insert(folders.end(), {"/dev", "/dev/shm", "/proc", scratch.path(), shared_scratch});
  return confinement_to(folders);
}

} // namespace pintcast
