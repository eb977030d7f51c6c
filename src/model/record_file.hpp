// The container of pintcast's files: records of 8-byte big-endian words, each with a checksum.
#pragma once

#include "support/collective.hpp"
#include "support/dense.hpp"
#include "support/output_file.hpp"

#include <cstdint>
#include <memory>

namespace pintcast {

using Integers = std::vector<std::int64_t>;
/// A position or length in a file, in words.
using Words = std::int64_t;
constexpr std::size_t word_size = sizeof(Words);

enum class FileKind { run, model, stored_solve, probes, petsc_vectors, foreign };

/// The rows of a distributed vector that one rank holds.
struct RowRange {
  PetscInt first;
  PetscInt count;
};

/// Reads a file on one rank. Its errors name the file.
class RecordReader {
public:
  explicit RecordReader(std::string path, const char *remedy = "Check the name, or record or train it again");
  RecordReader(const RecordReader &) = delete;
  RecordReader &operator=(const RecordReader &) = delete;
  ~RecordReader();

  const std::string &path() const { return path_; }
  std::int64_t bytes() const { return bytes_; }
  FileKind kind() const;

  /// Checks the magic number and the version, and returns the `fields` words after them.
  Integers header(FileKind expected, Words fields) const;
  Integers integers(Words start, Words length) const;
  Reals reals(Words start, Words length) const;
  void reals_into(Words start, Words length, PetscReal *values) const;

  /// Reads some rows of the record at `start`. Over all rows of a sound record, the results sum to zero.
  std::uint64_t partial(Words start, Words length, RowRange rows, PetscReal *values) const;
  /// Collective. Throws unless the sums of partial() on all ranks add up to zero.
  void verify(MPI_Comm comm, std::uint64_t balance) const;

  void raw(std::int64_t offset, std::int64_t length, void *target) const;
  [[noreturn]] void reject(const std::string &cause) const;
  void require_length(long double words) const;

private:
  std::uint64_t read_words(Words start, Words length, void *target) const;
  void read_record(Words start, Words length, void *target) const;

  std::string path_;
  const char *remedy_;
  std::int64_t bytes_ = 0;
  int descriptor_ = -1;
};

/// Writes a file through the first rank of a communicator. Every function is collective. A failure is
/// held until the next commit() or check_written(), so that records need no agreement of their own.
class RecordWriter {
public:
  RecordWriter(MPI_Comm comm, const std::string &path);

  void header(FileKind kind, const Integers &fields);
  void integers(const Integers &values);
  /// Values that every rank holds.
  void reals(const PetscReal *values, std::size_t length);
  /// The rows of all ranks in order. They pass through one rank's share at a time.
  void distributed(const PetscReal *own_rows, PetscInt length);

  Words position() const { return position_; }
  void check_written();
  void commit();
  /// Reopens the committed file to go on from `position`.
  void resume(Words position);

private:
  void append(const void *words, std::size_t length);
  void end_record();
  void flush();

  OwnedComm comm_;
  std::unique_ptr<OutputFile> file_;
  std::vector<std::uint64_t> buffer_;
  Reals received_;
  Words position_ = 0;
  std::uint64_t checksum_ = 0;
  std::optional<Error> failure_;
};

/// Throws if writing a `what` to `path` would destroy a file of one of the `kinds`.
void refuse_to_replace(const std::string &path, std::initializer_list<FileKind> kinds, const char *what);

/// For files whose ranks write their own parts: the words that every file begins with, and a function that
/// turns words into what is stored from `start` on, and returns their share of the checksum.
Integers first_words(FileKind kind);
std::uint64_t encode_words(void *words, std::size_t length, Words start);

/// Turns big-endian words into this machine's, or back.
void swap_words(void *words, std::size_t length);

} // namespace pintcast
