#include "model/record_file.hpp"

#include "support/launcher.hpp"

#include <array>
#include <cerrno>
#include <cstring>
#include <fcntl.h>
#include <iomanip>
#include <sys/stat.h>
#include <unistd.h>

namespace pintcast {
namespace {

constexpr std::int64_t format_version = 1;
constexpr std::int64_t run_magic = 0x50494E5452554E0A;   // "PINTRUN\n"
constexpr std::int64_t model_magic = 0x50494E544D444C0A; // "PINTMDL\n"
constexpr std::int64_t solve_magic = 0x50494E544D454D0A; // "PINTMEM\n"
constexpr std::int64_t probe_magic = 0x50494E545052420A; // "PINTPRB\n"

constexpr std::size_t buffer_words = std::size_t{1} << 15U;

std::uint64_t big_endian(std::uint64_t word) {
  return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? word : __builtin_bswap64(word);
}

std::uint64_t word_at(const void *words, std::size_t index) {
  std::uint64_t word = 0;
  std::memcpy(&word, static_cast<const char *>(words) + index * word_size, word_size);
  return word;
}

void set_word(void *words, std::size_t index, std::uint64_t word) {
  std::memcpy(static_cast<char *>(words) + index * word_size, &word, word_size);
}

/// A checksum is the sum of these terms, so ranks can add up their parts in any order.
std::uint64_t checksum_term(std::uint64_t word, Words position) {
  constexpr std::uint64_t odd = 0x9E3779B97F4A7C15;
  word += odd * static_cast<std::uint64_t>(position + 1);
  word = (word ^ (word >> 32U)) * odd;
  return word ^ (word >> 29U);
}

const char *noun(FileKind kind) {
  if (kind == FileKind::stored_solve) return "a stored solve";
  if (kind == FileKind::probes) return "a file of probes";
  return kind == FileKind::model ? "a trained model" : "a recorded run";
}

std::int64_t magic_of(FileKind kind) {
  if (kind == FileKind::stored_solve) return solve_magic;
  if (kind == FileKind::probes) return probe_magic;
  return kind == FileKind::model ? model_magic : run_magic;
}

} // namespace

void refuse_to_replace(const std::string &path, std::initializer_list<FileKind> kinds, const char *what) {
  FileKind kind = FileKind::foreign;
  (void)attempt([&] { kind = RecordReader(path).kind(); });
  require(std::count(kinds.begin(), kinds.end(), kind) == 0, PETSC_ERR_ARG_WRONG, "'", path, "' is ",
          noun(kind), " and would be overwritten. Give the ", what, " another name");
}

void swap_words(void *words, std::size_t length) {
  for (std::size_t i = 0; i < length; ++i) set_word(words, i, big_endian(word_at(words, i)));
}

Integers first_words(FileKind kind) { return {magic_of(kind), format_version}; }

std::uint64_t encode_words(void *words, std::size_t length, Words start) {
  std::uint64_t sum = 0;
  for (std::size_t i = 0; i < length; ++i) {
    const std::uint64_t word = word_at(words, i);
    sum += checksum_term(word, start + static_cast<Words>(i));
    set_word(words, i, big_endian(word));
  }
  return sum;
}

RecordReader::RecordReader(std::string path, const char *remedy) : path_(std::move(path)), remedy_(remedy) {
  const RealFiles real;
  struct stat status {};
  if (stat(path_.c_str(), &status) != 0)
    fail(PETSC_ERR_FILE_OPEN, "Cannot open '", path_, "': ", std::strerror(errno),
         ". Check the path; every rank must be able to read it");
  if (!S_ISREG(status.st_mode)) reject("it is not a regular file");
  if (status.st_size == 0) reject("it is empty");
  bytes_ = status.st_size;
  descriptor_ = open(path_.c_str(), O_RDONLY | O_CLOEXEC);
  require(descriptor_ >= 0, PETSC_ERR_FILE_OPEN, "Cannot open '", path_, "': ", std::strerror(errno),
          ". Check its permissions");
}

RecordReader::~RecordReader() { close(descriptor_); }

void RecordReader::reject(const std::string &cause) const {
  fail(PETSC_ERR_FILE_UNEXPECTED, "Cannot use '", path_, "': ", cause, ". ", remedy_);
}

void RecordReader::require_length(long double words) const {
  if (words * word_size > bytes_)
    reject(text("it is truncated, with ", bytes_, " bytes of ", std::fixed, std::setprecision(0),
                words * word_size));
  if (words * word_size < bytes_) reject("it is damaged, with more bytes than its header states");
}

void RecordReader::raw(std::int64_t offset, std::int64_t length, void *target) const {
  for (std::int64_t done = 0; done < length;) {
    const ssize_t got = pread(descriptor_, static_cast<char *>(target) + done, length - done, offset + done);
    if (got == 0) reject("it is truncated");
    if (got < 0 && errno != EINTR) reject(std::strerror(errno));
    done += std::max<ssize_t>(got, 0);
  }
}

FileKind RecordReader::kind() const {
  std::uint64_t first = 0;
  raw(0, std::min<std::int64_t>(bytes_, word_size), &first);
  first = big_endian(first);
  if (first == run_magic) return FileKind::run;
  if (first == model_magic) return FileKind::model;
  if (first == solve_magic) return FileKind::stored_solve;
  if (first == probe_magic) return FileKind::probes;
  const bool vectors = first == VEC_FILE_CLASSID || first >> 32U == VEC_FILE_CLASSID;
  return vectors ? FileKind::petsc_vectors : FileKind::foreign;
}

Integers RecordReader::header(FileKind expected, Words fields) const {
  const FileKind found = kind();
  if (found == FileKind::foreign || found == FileKind::petsc_vectors)
    reject(text("it is not a pintcast file, and ", noun(expected), " is needed"));
  if (found != expected) reject(text("it is ", noun(found), ", and ", noun(expected), " is needed"));
  std::int64_t version = 0;
  read_words(1, 1, &version);
  require(version <= format_version, PETSC_ERR_FILE_UNEXPECTED, "Cannot use '", path_,
          "': its format version ", version, " is newer than this pintcast's ", format_version,
          ". Upgrade pintcast");
  const Integers words = integers(0, fields + 2);
  if (version < 1) reject("it is damaged, with no valid format version");
  return {words.begin() + 2, words.end()};
}

std::uint64_t RecordReader::read_words(Words start, Words length, void *target) const {
  raw(start * static_cast<Words>(word_size), length * static_cast<Words>(word_size), target);
  std::uint64_t sum = 0;
  for (Words i = 0; i < length; ++i) {
    const std::uint64_t word = big_endian(word_at(target, i));
    set_word(target, i, word);
    sum += checksum_term(word, start + i);
  }
  return sum;
}

void RecordReader::read_record(Words start, Words length, void *target) const {
  std::uint64_t stored = 0;
  read_words(start + length, 1, &stored);
  verify(MPI_COMM_SELF, read_words(start, length, target) - stored);
}

Integers RecordReader::integers(Words start, Words length) const {
  Integers values(length);
  read_record(start, length, values.data());
  return values;
}

Reals RecordReader::reals(Words start, Words length) const {
  Reals values(length);
  read_record(start, length, values.data());
  return values;
}

void RecordReader::reals_into(Words start, Words length, PetscReal *values) const {
  read_record(start, length, values);
}

std::uint64_t RecordReader::partial(Words start, Words length, RowRange rows, PetscReal *values) const {
  std::uint64_t stored = 0;
  if (rows.count > 0 && rows.first + rows.count == length) read_words(start + length, 1, &stored);
  return read_words(start + rows.first, rows.count, values) - stored;
}

void RecordReader::verify(MPI_Comm comm, std::uint64_t balance) const {
  if (comm != MPI_COMM_SELF) check_mpi(MPI_Allreduce(MPI_IN_PLACE, &balance, 1, MPI_UINT64_T, MPI_SUM, comm));
  if (balance != 0) reject("it is truncated or damaged, since a checksum does not match");
}

RecordWriter::RecordWriter(MPI_Comm comm, const std::string &path) : comm_(comm) {
  collectively(comm_, [&] {
    if (rank_in(comm_) == 0) file_ = std::make_unique<OutputFile>(path);
  });
}

void RecordWriter::append(const void *words, std::size_t length) {
  if (!file_) return;
  const std::size_t filled = buffer_.size();
  buffer_.resize(filled + length);
  std::uint64_t sum = 0;
  const Words start = position_;
  for (std::size_t i = 0; i < length; ++i) {
    const std::uint64_t word = word_at(words, i);
    sum += checksum_term(word, start + static_cast<Words>(i));
    buffer_[filled + i] = big_endian(word);
  }
  checksum_ += sum;
  position_ += static_cast<Words>(length);
  if (buffer_.size() >= buffer_words) flush();
}

void RecordWriter::end_record() {
  const std::uint64_t checksum = checksum_;
  append(&checksum, 1);
  checksum_ = 0;
}

void RecordWriter::flush() {
  if (file_ && !failure_)
    failure_ = attempt([&] { file_->write(buffer_.data(), buffer_.size() * word_size); });
  buffer_.clear();
}

void RecordWriter::header(FileKind kind, const Integers &fields) {
  const Integers start = first_words(kind);
  append(start.data(), start.size());
  integers(fields);
}

void RecordWriter::integers(const Integers &values) {
  append(values.data(), values.size());
  end_record();
}

void RecordWriter::reals(const PetscReal *values, std::size_t length) {
  append(values, length);
  end_record();
}

void RecordWriter::distributed(const PetscReal *own_rows, PetscInt length) {
  if (!file_) {
    // A synchronous send keeps the other ranks from piling their shares up on the first.
    check_mpi(MPI_Ssend(own_rows, message_length(length), MPIU_REAL, 0, 0, comm_));
    return;
  }
  append(own_rows, length);
  for (int source = 1; source < size_of(comm_); ++source) {
    MPI_Status status;
    int share = 0;
    check_mpi(MPI_Probe(source, 0, comm_, &status));
    check_mpi(MPI_Get_count(&status, MPIU_REAL, &share));
    received_.resize(share);
    check_mpi(MPI_Recv(received_.data(), share, MPIU_REAL, source, 0, comm_, MPI_STATUS_IGNORE));
    append(received_.data(), share);
  }
  end_record();
}

void RecordWriter::check_written() {
  if (const auto error = share_error(comm_, failure_)) throw Error(*error);
}

void RecordWriter::commit() {
  flush();
  if (file_ && !failure_) failure_ = attempt([&] { file_->commit(); });
  check_written();
}

void RecordWriter::resume(Words position) {
  position_ = position;
  if (file_) failure_ = attempt([&] { file_->resume(position * static_cast<Words>(word_size)); });
  check_written();
}

} // namespace pintcast
