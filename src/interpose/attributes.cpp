#include "interpose/attributes.hpp"

#include "interpose/mpi_calls.hpp"

#include <atomic>

namespace pintcast {
namespace {

/// Lives for ever, since attributes may outlast their key.
struct AttributeKey {
  MPI_Comm_copy_attr_function *copy;
  MPI_Comm_delete_attr_function *remove;
  void *context;
  int key = 0;
  AttributeKey *older = nullptr;
};

std::atomic<AttributeKey *> newest_key = nullptr;

/// A debugging PETSc checks that a callback gets the communicator that the attribute was set on.
MPI_Comm as_known(MPI_Comm comm) { return comm == group_world ? unmapped_world : comm; }

int copy_attribute(MPI_Comm comm, int key, void *known, void *value, void *copied, int *keep) {
  const auto &self = *static_cast<const AttributeKey *>(known);
  *keep = 0;
  return self.copy != nullptr ? self.copy(as_known(comm), key, self.context, value, copied, keep)
                              : MPI_SUCCESS;
}

int remove_attribute(MPI_Comm comm, int key, void *value, void *known) {
  const auto &self = *static_cast<const AttributeKey *>(known);
  return self.remove != nullptr ? self.remove(as_known(comm), key, value, self.context) : MPI_SUCCESS;
}

} // namespace

void drop_attributes(MPI_Comm world) {
  for (const AttributeKey *known = newest_key; known != nullptr; known = known->older) {
    void *value = nullptr;
    int found = 0;
    PINTCAST_NEXT_MPI(MPI_Comm_get_attr)(world, known->key, &value, &found);
    if (found != 0) PINTCAST_NEXT_MPI(MPI_Comm_delete_attr)(world, known->key);
  }
}

} // namespace pintcast

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): each MPI has names of its own.
PINTCAST_INTERPOSED int MPI_Comm_create_keyval(MPI_Comm_copy_attr_function *copy,
                                               MPI_Comm_delete_attr_function *remove, int *key,
                                               void *context) {
  using namespace pintcast;
  auto *const known = new AttributeKey{copy, remove, context};
  const int result = PINTCAST_NEXT_MPI(MPI_Comm_create_keyval)(copy_attribute, remove_attribute, key, known);
  known->key = *key;
  known->older = newest_key.exchange(known);
  return result;
}
