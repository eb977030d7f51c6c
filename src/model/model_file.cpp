#include "model/model_file.hpp"

#include "model/run_file.hpp"

namespace pintcast {
namespace {

constexpr Words header_fields = 7;
constexpr Words assessment_fields = 4;

} // namespace

void ModelWriter::begin(const ModelHeader &header, const Reals &singular_values, const Reals &knots) {
  writer_.header(FileKind::model, {header.unknowns, header.fingerprint, header.modes, header.runs,
                                   header.steps, header.knots, header.singular_values});
  writer_.reals(singular_values.data(), singular_values.size());
  writer_.reals(knots.data(), knots.size());
}

void ModelWriter::finish(const Matrix &directions, const Assessment &assessment) {
  Matrix padded(directions.rows(), directions.rows());
  padded.place(0, 0, directions);
  writer_.reals(padded.data(), padded.size());
  const Reals errors{assessment.truncation, assessment.held_out_median, assessment.held_out_worst,
                     assessment.held_out_half};
  writer_.reals(errors.data(), errors.size());
  writer_.commit();
}

ModelFile::ModelFile(const std::string &path) : file_(std::make_shared<RecordReader>(path)) {
  const Integers fields = file_->header(FileKind::model, header_fields);
  const auto size = [&](std::size_t field, std::int64_t least) {
    if (fields[field] < least || fields[field] > PETSC_MAX_INT)
      file_->reject("its sizes are out of range for this PETSc");
    return static_cast<PetscInt>(fields[field]);
  };
  header_ = {size(0, 1), fields[1], size(2, 0), size(3, 1), size(4, 1), size(5, 2), size(6, fields[2])};

  // Sizes from the header may be anything, so their products must not overflow.
  long double end = header_fields + 3;
  const auto section = [&](long double records, long double length) {
    const long double start = std::exchange(end, end + records * (length + 1));
    return static_cast<Words>(std::min<long double>(start, file_->bytes()));
  };
  const long double runs = header_.runs;
  at_ = {section(1, header_.singular_values),
         section(1, header_.knots),
         section(header_.modes, header_.unknowns),
         section(header_.knots, runs * header_.modes),
         section(1, runs * runs),
         section(1, assessment_fields)};
  file_->require_length(end);

  knots_ = file_->reals(at_.knots, header_.knots);
  if (!strictly_increasing(knots_)) file_->reject("its times do not increase");
  Matrix padded(header_.runs, header_.runs);
  file_->reals_into(at_.directions, static_cast<Words>(padded.size()), padded.data());
  PetscInt used = padded.columns();
  while (used > 0 && padded.block(0, padded.rows(), used - 1, 1).norm() == 0) --used;
  directions_ = padded.left(used);
  const Reals errors = file_->reals(at_.assessment, assessment_fields);
  assessment_ = {errors[0], errors[1], errors[2], errors[3]};
}

ModelFile ModelFile::open(MPI_Comm comm, const std::string &path) {
  std::optional<ModelFile> file;
  collectively(comm, [&] { file.emplace(path); });
  return std::move(*file);
}

Reals ModelFile::singular_values() const {
  return file_->reals(at_.singular_values, header_.singular_values);
}

Traces ModelFile::traces() const {
  return {knots_, header_.modes, header_.runs,
          [file = file_, first = at_.traces](PetscInt knot, Matrix &values) {
            const auto length = static_cast<Words>(values.size());
            file->reals_into(first + knot * (length + 1), length, values.data());
          }};
}

Basis ModelFile::basis(Vec like, PetscInt modes) const {
  require(global_size(like) == header_.unknowns, PETSC_ERR_ARG_SIZ, "The model '", path(), "' has ",
          header_.unknowns, " unknowns, but this problem has ", global_size(like),
          ". Train a model from runs on this mesh");
  require(modes <= header_.modes, PETSC_ERR_ARG_OUTOFRANGE, "The model '", path(), "' has ", header_.modes,
          " modes, fewer than the ", modes, " asked for. Ask for fewer, or train with more");
  Basis basis(like, modes);
  const RowRange rows{first_row(like), local_size(like)};
  std::uint64_t balance = 0;
  collectively(basis.comm(), [&] {
    for (PetscInt mode = 0; mode < modes; ++mode)
      balance += file_->partial(at_.basis + mode * (Words{header_.unknowns} + 1), header_.unknowns, rows,
                                basis.column(mode));
  });
  file_->verify(basis.comm(), balance);
  return basis;
}

Basis ModelFile::basis_for(DM dm, Vec state, PetscInt modes) const {
  Basis result = basis(state, modes);
  Ordering ordering(dm, state);
  require(header_.fingerprint == Ordering::portable || header_.fingerprint == ordering.fingerprint(),
          PETSC_ERR_ARG_INCOMP, "The model '", path(),
          "' was recorded on a mesh that is partitioned differently, and the ordering of its unknowns cannot "
          "be recovered. Give each time group the number of ranks and the partitioner of the recorded runs");
  for (PetscInt mode = 0; mode < modes; ++mode) ordering.from_file(result.column(mode));
  return result;
}

Model ModelFile::model(Basis basis) const {
  const auto shared = std::make_shared<const Basis>(std::move(basis));
  return {shared, shared, traces(), directions_, assessment_};
}

} // namespace pintcast
