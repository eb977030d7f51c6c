#include "model/kept_solve_writer.hpp"

#include "support/launcher.hpp"

#include <cerrno>
#include <cstring>
#include <fcntl.h>
#include <unistd.h>

namespace pintcast {
namespace {

constexpr Words bytes_per_word = sizeof(Words);

} // namespace

KeptSolveWriter::Draft::~Draft() {
  const RealFiles real;
  if (descriptor >= 0) close(descriptor);
  if (own) unlink(path.c_str());
}

KeptSolveWriter::KeptSolveWriter(const SpaceTime &comms, std::string path,
                                 const Discretization &discretization, const Outline &outline, RowRange rows)
    : comms_(comms), path_(std::move(path)), unknowns_(discretization.unknowns), rows_(rows),
      places_(places_of_knots(outline, unknowns_)) {
  const std::size_t name = path_.rfind('/') + 1;
  draft_.path = path_.substr(0, name) + ".pintcast-" + path_.substr(name) + ".part";
  const RealFiles real;
  comms.throw_if_any(attempt([&] {
    if (comms.speaks()) create(discretization, outline);
  }));
  if (comms.speaks()) return;
  failure_ = attempt([&] {
    draft_.descriptor = open(draft_.path.c_str(), O_WRONLY | O_CLOEXEC);
    require_success(draft_.descriptor >= 0);
  });
}

/// The file has its whole length before others open it. NFS would else let them fill shared pages with zeros.
void KeptSolveWriter::create(const Discretization &discretization, const Outline &outline) {
  draft_.descriptor = open(draft_.path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  require_success(draft_.own = draft_.descriptor >= 0);
  Words place = 0;
  const auto write_record = [&](auto words) {
    const std::uint64_t sum = encode_words(words.data(), words.size(), place);
    words.emplace_back();
    std::memcpy(&words.back(), &sum, bytes_per_word);
    swap_words(&words.back(), 1);
    write(std::exchange(place, place + count(words)), words.data(), count(words));
  };
  Integers header = first_words(FileKind::kept_solve);
  for (const Words field : header_of(discretization, outline)) header.push_back(field);
  write_record(header);
  write_record(values_of(outline));
  require_success(ftruncate(draft_.descriptor, places_.back() * bytes_per_word) == 0);
}

void KeptSolveWriter::require_success(bool success) const {
  if (success) return;
  const std::string cause = std::strerror(errno);
  fail(PETSC_ERR_FILE_WRITE, "Cannot write '", path_, "': ", cause, ". Choose another path or make room");
}

void KeptSolveWriter::write(Words start, const void *words, Words length) const {
  for (Words done = 0; done < length * bytes_per_word;) {
    const ssize_t wrote = pwrite(draft_.descriptor, static_cast<const char *>(words) + done,
                                 length * bytes_per_word - done, start * bytes_per_word + done);
    require_success(wrote > 0 || errno == EINTR);
    done += std::max<ssize_t>(wrote, 0);
  }
}

void KeptSolveWriter::add(PetscInt knot, Reals &parts) {
  const Words length = rows_.count + 1;
  const auto number = static_cast<int>(static_cast<Words>(parts.size()) / length);
  const auto start_of = [&](int part) { return places_[knot] + part * (unknowns_ + 1) + rows_.first; };
  std::vector<std::uint64_t> sums(number);
  for (int part = 0; part < number; ++part)
    sums[part] = encode_words(&parts[part * length], rows_.count, start_of(part));
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, sums.data(), number, MPI_UINT64_T, MPI_SUM, comms_.space()));
  swap_words(sums.data(), sums.size());
  if (failure_ || rows_.count == 0) return;
  const bool ends_records = rows_.first + rows_.count == unknowns_;
  failure_ = attempt([&] {
    for (int part = 0; part < number; ++part) {
      std::memcpy(&parts[part * length + rows_.count], &sums[part], bytes_per_word);
      write(start_of(part), &parts[part * length], ends_records ? length : rows_.count);
    }
  });
}

void KeptSolveWriter::commit() {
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
