#include "support/memory_pages.hpp"

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <sys/mman.h>
#include <unistd.h>

namespace pintcast {

void expect_allocations([[maybe_unused]] double bytes) {
#if defined(__GLIBC__) && defined(MADV_POPULATE_WRITE)
  // The allocator keeps freed blocks up to the size of the largest that it has once given back to the system.
  constexpr std::size_t most = std::size_t{12} << 20U;
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const auto borrow = [&](std::size_t size, int advice) {
    const std::unique_ptr<void, void (*)(void *)> block(std::malloc(size + page), std::free);
    void *start = block.get();
    std::size_t room = size + page;
    if (start != nullptr && std::align(page, size, start, room) != nullptr)
      (void)madvise(start, size, advice);
    return true;
  };
  [[maybe_unused]] static const bool keeps_blocks = borrow(2 * most, MADV_NORMAL);
  borrow(static_cast<std::size_t>(std::min<double>(bytes, most)), MADV_POPULATE_WRITE);
#endif
}

} // namespace pintcast
