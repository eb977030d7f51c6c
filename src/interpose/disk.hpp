// Copies and locks of real files. Failures are thrown as std::system_error.
#pragma once

#include <string>
#include <sys/stat.h>

namespace pintcast {

/// Pains are taken not to copy a file of this size or more.
constexpr off_t large_file_bytes = off_t{1} << 22U;

/// Returns `result`, unless it is that of a failed system call.
long succeeded(long result);

class Descriptor {
public:
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(const Descriptor &) = delete;
  Descriptor &operator=(const Descriptor &) = delete;
  ~Descriptor();
  operator int() const { return number_; }

private:
  int number_;
};

bool same_inode(const struct stat &first, const struct stat &second);

/// Puts a copy of `source`, or an empty file like it, at `target` in one step. The draft is made in
/// `workshop`.
void place_copy(const std::string &source, bool with_contents, const std::string &target,
                const std::string &workshop);

/// Keeps out the other ranks of a group while it lives.
class LayerLock {
public:
  explicit LayerLock(const std::string &layer);

private:
  Descriptor file_;
};

/// Other processes can see that a descriptor with a claim is still open.
enum class Claim { later_group_reads, first_group_may_write };
void lay_claim(int descriptor, Claim claim);
bool is_claimed(const std::string &location, Claim claim);

} // namespace pintcast
