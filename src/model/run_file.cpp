#include "model/run_file.hpp"

#include <array>
#include <cmath>

namespace pintcast {
namespace {

constexpr Words run_header_fields = 3;
constexpr Words first_snapshot = run_header_fields + 3;
constexpr Words footer_words = 2;

/// The class id and the length that precede a PETSc vector, as 4-byte or 8-byte integers.
std::array<std::int64_t, 2> petsc_vector_header(const RecordReader &file, std::int64_t offset,
                                                std::int64_t bytes) {
  std::array<std::int64_t, 2> words{};
  file.raw(offset, bytes, words.data());
  swap_words(words.data(), words.size());
  if (bytes == 16) return words;
  const auto both = static_cast<std::uint64_t>(words[0]);
  return {static_cast<std::int64_t>(both >> 32U), static_cast<std::int32_t>(both & 0xFFFFFFFFU)};
}

} // namespace

bool strictly_increasing(const Reals &times) {
  const auto out_of_order = [](PetscReal earlier, PetscReal later) { return !(earlier < later); };
  return std::adjacent_find(times.begin(), times.end(), out_of_order) == times.end() &&
         std::isfinite(times.back() - times.front());
}

RunWriter::RunWriter(const std::string &path, DM dm, Vec state, bool adaptive)
    : ordering_(dm, state), writer_(comm_of(state), path) {
  writer_.header(FileKind::run, {ordering_.unknowns(), ordering_.fingerprint(), adaptive ? 1 : 0});
}

void RunWriter::append(PetscReal time, Vec state) {
  constexpr PetscInt steps_between_checks = 1024;
  require(global_size(state) == ordering_.unknowns(), PETSC_ERR_SUP,
          "Cannot record a solve whose mesh changes. Remove -ts_forecast_record");
  require(times_.empty() || time > times_.back(), PETSC_ERR_SUP,
          "Cannot record a solve whose time does not increase, here to ", time,
          ". Remove -ts_forecast_record");
  if (committed_at_) writer_.resume(*std::exchange(committed_at_, std::nullopt));
  writer_.distributed(ReadArray(ordering_.to_file(state)).data(), ordering_.rows().count);
  times_.push_back(time);
  if (count(times_) % steps_between_checks == 0) writer_.check_written();
}

void RunWriter::commit() {
  if (committed_at_) return;
  committed_at_ = writer_.position();
  writer_.reals(times_.data(), times_.size());
  writer_.integers({count(times_)});
  writer_.commit();
}

bool RunWriter::ends_with(PetscReal time, Vec state) const {
  return !times_.empty() && time == times_.back() && global_size(state) == ordering_.unknowns();
}

Run::Run(std::string path, SnapshotTimes assumed) : path_(std::move(path)) {
  const RecordReader file(path_);
  if (file.kind() == FileKind::petsc_vectors)
    open_petsc_vectors(file, assumed);
  else
    open_recorded(file);
  if (!strictly_increasing(times_)) file.reject("its times do not increase");
}

void Run::open_recorded(const RecordReader &file) {
  const Integers header = file.header(FileKind::run, run_header_fields);
  const Words words = file.bytes() / 8;
  const std::int64_t snapshots = file.integers(words - footer_words, 1)[0];
  if (header[0] < 1 || header[0] > PETSC_MAX_INT || snapshots < 1 || snapshots > PETSC_MAX_INT)
    file.reject("its sizes are out of range for this PETSc");
  const long double record = static_cast<long double>(header[0]) + 1;
  file.require_length(first_snapshot + snapshots * (record + 1) + 1 + footer_words);
  unknowns_ = static_cast<PetscInt>(header[0]);
  fingerprint_ = header[1];
  adaptive_ = header[2] != 0;
  times_ = file.reals(words - footer_words - snapshots - 1, snapshots);
}

void Run::open_petsc_vectors(const RecordReader &file, SnapshotTimes assumed) {
  require(assumed.step > 0, PETSC_ERR_USER_INPUT, "'", path_,
          "' holds PETSc vectors without times. Give their step size with: pintcast train -dt STEP");
  petsc_header_bytes_ = petsc_vector_header(file, 0, 8)[0] == VEC_FILE_CLASSID ? 8 : 16;
  const std::int64_t unknowns = petsc_vector_header(file, 0, petsc_header_bytes_)[1];
  if (unknowns < 1 || unknowns > std::min<std::int64_t>(PETSC_MAX_INT, file.bytes() / 8) ||
      file.bytes() % (petsc_header_bytes_ + 8 * unknowns) != 0)
    file.reject("it is truncated, or holds more than real vectors of one length");
  unknowns_ = static_cast<PetscInt>(unknowns);
  times_.resize(file.bytes() / (petsc_header_bytes_ + 8 * unknowns));
  for (PetscInt i = 0; i < count(times_); ++i)
    times_[i] = assumed.start + static_cast<PetscReal>(i) * assumed.step;
}

void Run::read_petsc_vector(const RecordReader &file, PetscInt snapshot, RowRange rows,
                            PetscScalar *values) const {
  constexpr std::int64_t scalar_bytes = 8;
  const std::int64_t start = snapshot * (petsc_header_bytes_ + scalar_bytes * unknowns_);
  const auto header = petsc_vector_header(file, start, petsc_header_bytes_);
  if (header[0] != VEC_FILE_CLASSID || header[1] != unknowns_)
    file.reject("it is damaged, or holds more than real vectors of one length");
  file.raw(start + petsc_header_bytes_ + scalar_bytes * rows.first, scalar_bytes * rows.count, values);
  swap_words(values, rows.count);
}

void Run::read(MPI_Comm comm, RowRange rows, const std::vector<PetscInt> &snapshots,
               PetscScalar *values) const {
  // Squares of larger values overflow in norms.
  constexpr PetscReal largest = 1e140;
  std::optional<RecordReader> file;
  std::uint64_t balance = 0;
  std::optional<PetscInt> spoilt;
  collectively(comm, [&] {
    file.emplace(path_);
    for (const PetscInt snapshot : snapshots) {
      if (from_petsc())
        read_petsc_vector(*file, snapshot, rows, values);
      else
        balance += file->partial(first_snapshot + snapshot * (Words{unknowns_} + 1), unknowns_, rows, values);
      const auto sound = [](PetscScalar value) { return std::abs(value) < largest; };
      if (!spoilt && !std::all_of(values, values + rows.count, sound)) spoilt = snapshot;
      values += rows.count;
    }
  });
  file->verify(comm, balance);
  collectively(comm, [&] {
    require(!spoilt, PETSC_ERR_FP, "Cannot use '", path_, "': it has a NaN or an overflow at step ",
            spoilt.value_or(0), ". Leave this run out, or record it again");
  });
}

} // namespace pintcast
