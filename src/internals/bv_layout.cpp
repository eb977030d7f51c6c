#include "internals/bv_layout.hpp"

#if PINTCAST_HAS_BV_PADDING
#include <slepc/private/bvimpl.h>
#endif

namespace pintcast {

void store_without_padding([[maybe_unused]] BV bv, [[maybe_unused]] PetscInt local_rows) {
#if PINTCAST_HAS_BV_PADDING
  bv->ld = local_rows;
#endif
}

} // namespace pintcast
