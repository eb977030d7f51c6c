#include "model/shared_file.hpp"

#include "support/launcher.hpp"

#include <cerrno>
#include <cstring>
#include <fcntl.h>
#include <unistd.h>

namespace pintcast {
namespace {

constexpr Words bytes_per_word = word_size;

} // namespace

SharedFile::Draft::~Draft() {
  const RealFiles real;
  if (descriptor >= 0) close(descriptor);
  if (own) unlink(path.c_str());
}

SharedFile::SharedFile(const SpaceTime &comms, std::string path, FileKind kind, const Integers &header,
                       const Reals &values, Words words)
    : comms_(comms), path_(std::move(path)) {
  const std::size_t name = path_.rfind('/') + 1;
  // Two jobs may write the same file.
  const auto chance = comms.random_number();
  draft_.path = text(path_.substr(0, name), ".pintcast-", path_.substr(name), "-", chance, ".part");
  const RealFiles real;
  comms.throw_if_any(attempt([&] {
    if (comms.is_root()) create(kind, header, values, words);
  }));
  if (comms.is_root()) return;
  failure_ = attempt([&] {
    draft_.descriptor = open(draft_.path.c_str(), O_WRONLY | O_CLOEXEC);
    require_success(draft_.descriptor >= 0);
  });
}

/// The file has its whole length before others open it. NFS would else let them fill shared pages with zeros.
void SharedFile::create(FileKind kind, const Integers &fields, const Reals &values, Words words) {
  draft_.descriptor = open(draft_.path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  require_success(draft_.own = draft_.descriptor >= 0);
  Words place = 0;
  const auto write_record = [&](auto record) {
    const std::uint64_t sum = encode_words(record.data(), record.size(), place);
    record.emplace_back();
    std::memcpy(&record.back(), &sum, bytes_per_word);
    swap_words(&record.back(), 1);
    write(std::exchange(place, place + count(record)), record.data(), count(record));
  };
  Integers header = first_words(kind);
  for (const Words field : fields) header.push_back(field);
  write_record(header);
  if (!values.empty()) write_record(values);
  require_success(ftruncate(draft_.descriptor, words * bytes_per_word) == 0);
}

void SharedFile::require_success(bool success) const {
  if (success) return;
  const std::string cause = std::strerror(errno);
  fail(PETSC_ERR_FILE_WRITE, "Cannot write '", path_, "': ", cause, ". Choose another path or make room");
}

void SharedFile::write(Words start, const void *words, Words length) const {
  for (Words done = 0; done < length * bytes_per_word;) {
    const ssize_t wrote = pwrite(draft_.descriptor, static_cast<const char *>(words) + done,
                                 length * bytes_per_word - done, start * bytes_per_word + done);
    require_success(wrote > 0 || errno == EINTR);
    done += std::max<ssize_t>(wrote, 0);
  }
}

void SharedFile::add(Words start, Words length, RowRange rows, Reals &parts) {
  const Words own_length = rows.count + 1;
  const auto number = static_cast<int>(static_cast<Words>(parts.size()) / own_length);
  const auto start_of = [&](int part) { return start + part * (length + 1) + rows.first; };
  std::vector<std::uint64_t> sums(number);
  for (int part = 0; part < number; ++part)
    sums[part] = encode_words(&parts[part * own_length], rows.count, start_of(part));
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, sums.data(), number, MPI_UINT64_T, MPI_SUM, comms_.space()));
  swap_words(sums.data(), sums.size());
  if (failure_ || rows.count == 0) return;
  const bool ends_records = rows.first + rows.count == length;
  failure_ = attempt([&] {
    for (int part = 0; part < number; ++part) {
      std::memcpy(&parts[part * own_length + rows.count], &sums[part], bytes_per_word);
      write(start_of(part), &parts[part * own_length], ends_records ? own_length : rows.count);
    }
  });
}

void SharedFile::commit() {
  const RealFiles real;
  if (!failure_)
    failure_ = attempt([&] { require_success(close(std::exchange(draft_.descriptor, -1)) == 0); });
  comms_.throw_if_any(failure_);
  comms_.throw_if_any(attempt([&] {
    if (draft_.own) require_success(std::rename(draft_.path.c_str(), path_.c_str()) == 0);
    draft_.own = false;
  }));
}

} // namespace pintcast
