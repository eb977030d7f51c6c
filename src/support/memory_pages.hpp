#pragma once

namespace pintcast {

/// Maps about so many bytes of the heap in one call, ahead of the allocations that will fill them. Meeting
/// the pages one by one costs ten times as much, which shows in solves of a second or less.
void expect_allocations(double bytes);

} // namespace pintcast
