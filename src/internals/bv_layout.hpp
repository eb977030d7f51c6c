#pragma once

#include "support/compat.hpp"

namespace pintcast {

/// From SLEPc 3.20 a BV pads its columns. BVSetLeadingDimension() wants the same number on all ranks.
void store_without_padding(BV bv, PetscInt local_rows);

} // namespace pintcast
