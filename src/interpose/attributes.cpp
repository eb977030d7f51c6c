#include "interpose/attributes.hpp"

#include "interpose/mpi_calls.hpp"

#include <atomic>
#include <cstdlib>
#include <new>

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

using namespace pintcast;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): each MPI has names of its own.
PINTCAST_INTERPOSED int MPI_Comm_create_keyval(MPI_Comm_copy_attr_function *copy,
                                               MPI_Comm_delete_attr_function *remove, int *key,
                                               void *context) {
  void *room = std::malloc(sizeof(AttributeKey));
  if (room == nullptr) return MPI_ERR_NO_MEM;
  auto *const known = new (room) AttributeKey{copy, remove, context};
  const int result = PINTCAST_NEXT_MPI(MPI_Comm_create_keyval)(copy_attribute, remove_attribute, key, known);
  known->key = *key;
  known->older = newest_key.exchange(known);
  return result;
}

// MPI's own attributes, such as MPI_TAG_UB, are on the real world only, and are all that is left there. So
// what the group or a duplicate of it lacks is looked for there.
#define GETS_ATTRIBUTE(function, by)                                                                         \
  PINTCAST_INTERPOSED int function(MPI_Comm comm, int key, void *value, int *found) {                        \
    const int result = PINTCAST_NEXT_MPI(by)(mapped(comm), key, value, found);                               \
    if (result != MPI_SUCCESS || *found != 0 || unmapped_world == group_world) return result;                \
    return PINTCAST_NEXT_MPI(by)(unmapped_world, key, value, found);                                         \
  }
GETS_ATTRIBUTE(MPI_Comm_get_attr, MPI_Comm_get_attr)
GETS_ATTRIBUTE(PMPI_Comm_get_attr, PMPI_Comm_get_attr)
GETS_ATTRIBUTE(MPI_Attr_get, MPI_Comm_get_attr)
GETS_ATTRIBUTE(PMPI_Attr_get, PMPI_Comm_get_attr)
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

// Fortran's bindings keep attributes without calling C's. Open MPI's module mpi_f08 calls the last form.
#define IN_FORTRAN(form, name) form(mpi_##name##_) form(pmpi_##name##_) form(ompi_##name##_f)
#define FORTRAN_GETS(function)                                                                               \
  PINTCAST_INTERPOSED void function(const MPI_Fint *comm, MPI_Fint *key, void *value, MPI_Fint *found,       \
                                    MPI_Fint *error) {                                                       \
    PINTCAST_NEXT_MPI(function)                                                                              \
    (*comm == fortran_world ? &fortran_group_world : comm, key, value, found, error);                        \
    if (*found == 0 && fortran_world != fortran_group_world)                                                 \
      PINTCAST_NEXT_MPI(function)(&fortran_world, key, value, found, error);                                 \
  }
#define FORTRAN_SETS(function)                                                                               \
  PINTCAST_INTERPOSED void function(const MPI_Fint *comm, MPI_Fint *key, void *value, MPI_Fint *error) {     \
    PINTCAST_NEXT_MPI(function)(*comm == fortran_world ? &fortran_group_world : comm, key, value, error);    \
  }
#define FORTRAN_DELETES(function)                                                                            \
  PINTCAST_INTERPOSED void function(const MPI_Fint *comm, MPI_Fint *key, MPI_Fint *error) {                  \
    PINTCAST_NEXT_MPI(function)(*comm == fortran_world ? &fortran_group_world : comm, key, error);           \
  }
IN_FORTRAN(FORTRAN_GETS, comm_get_attr)
IN_FORTRAN(FORTRAN_GETS, attr_get)
IN_FORTRAN(FORTRAN_SETS, comm_set_attr)
IN_FORTRAN(FORTRAN_SETS, attr_put)
IN_FORTRAN(FORTRAN_DELETES, comm_delete_attr)
IN_FORTRAN(FORTRAN_DELETES, attr_delete)
