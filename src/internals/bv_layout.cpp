#include "internals/bv_layout.hpp"

#if SLEPC_VERSION_GE(3, 20, 0)
#include <slepc/private/bvimpl.h>
#endif

namespace pintcast {

void store_without_padding([[maybe_unused]] BV bv, [[maybe_unused]] PetscInt local_rows) {
#if SLEPC_VERSION_GE(3, 20, 0)
  bv->ld = local_rows;
#endif
}

} // namespace pintcast
