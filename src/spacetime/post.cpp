#include "spacetime/post.hpp"

#include <algorithm>

namespace pintcast {
namespace {

/// The relay has tag 0.
constexpr int post_tag = 1;

} // namespace

Post::~Post() {
  for (auto &message : outgoing_) MPI_Wait(&message.second, MPI_STATUS_IGNORE);
}

void Post::send(int group, const Label &label, Reals message) {
  if (group == comms_.group()) {
    arrived_[label] = std::move(message);
    return;
  }
  message.insert(message.end(), label.begin(), label.end());
  auto &[values, request] = outgoing_.emplace_back(std::move(message), MPI_REQUEST_NULL);
  check_mpi(MPI_Isend(values.data(), message_length(values.size()), MPIU_REAL, group, post_tag, comms_.time(),
                      &request));
}

Reals Post::receive(int group, const Label &label) {
  while (arrived_.count(label) == 0) {
    require(group != comms_.group(), PETSC_ERR_PLIB, "A time group waits for a message from itself");
    MPI_Status status;
    int length = 0;
    check_mpi(MPI_Probe(group, post_tag, comms_.time(), &status));
    check_mpi(MPI_Get_count(&status, MPIU_REAL, &length));
    Reals message(length);
    check_mpi(MPI_Recv(message.data(), length, MPIU_REAL, group, post_tag, comms_.time(), MPI_STATUS_IGNORE));
    Label found{};
    std::transform(message.end() - count(found), message.end(), found.begin(),
                   [](PetscReal number) { return static_cast<PetscInt>(number); });
    message.resize(message.size() - found.size());
    arrived_[found] = std::move(message);
  }
  return std::move(arrived_.extract(label).mapped());
}

} // namespace pintcast
