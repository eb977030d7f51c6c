#include "model/description.hpp"

#include "model/assessment.hpp"
#include "model/probe_file.hpp"
#include "model/run_file.hpp"
#include "model/store_folder.hpp"
#include "model/stored_solve.hpp"
#include "support/print.hpp"

namespace pintcast {
namespace {

void describe_unknowns(PetscViewer viewer, PetscInt unknowns, std::int64_t fingerprint) {
  print_line(viewer, "  unknowns: ", unknowns,
             fingerprint == Ordering::portable ? "" : " (in the order of one partition of the mesh)");
}

void describe_run(PetscViewer viewer, const std::string &path) {
  MPI_Comm comm = comm_of(viewer);
  std::optional<Run> run;
  collectively(comm, [&] { run.emplace(path); });
  const Handle<Vec> state = even_vector(comm, run->unknowns());
  const RowRange rows{first_row(state), local_size(state)};
  for (PetscInt step = 0; step < count(run->times()); ++step)
    run->read(comm, rows, {step}, WriteArray(state).data());
  print_line(viewer, "Recorded run '", path, "'");
  describe_unknowns(viewer, run->unknowns(), run->fingerprint());
  print_line(viewer, "  steps: ", run->times().size() - 1, run->adaptive() ? ", adaptive" : "");
  print_line(viewer, "  time: ", run->times().front(), " to ", run->times().back());
}

void describe_stored_solve(PetscViewer viewer, const std::string &path) {
  MPI_Comm comm = comm_of(viewer);
  std::optional<StoredSolve> solve;
  collectively(comm, [&] { solve.emplace(path); });
  const Outline &outline = solve->outline();
  const auto unknowns = static_cast<PetscInt>(solve->discretization().unknowns);
  const Handle<Vec> state = even_vector(comm, unknowns);
  for (PetscInt knot = 0; knot < count(outline.times); ++knot)
    for (int part = 0; part < outline.parts(knot); ++part)
      solve->read(comm, {first_row(state), local_size(state)}, knot, static_cast<Part>(part),
                  WriteArray(state).data());
  print_line(viewer, "Stored solve '", path, "'");
  describe_unknowns(viewer, unknowns, solve->discretization().fingerprint);
  print_line(viewer, "  steps: ", fixed(outline.steps.back(), 0), ", with ", outline.times.size(),
             outline.sliced
                 ? text(" states, of which ", std::count(outline.inside.begin(), outline.inside.end(), false),
                        " gave slices their start")
                 : " states among them");
  print_line(viewer, "  time: ", outline.times.front(), " to ", outline.times.back());
  if (outline.miss >= 0) print_line(viewer, "  error of its forecast: ", scientific(outline.miss, 1));
}

void describe_probes(PetscViewer viewer, const std::string &path) {
  MPI_Comm comm = comm_of(viewer);
  std::optional<ProbeReader> file;
  collectively(comm, [&] { file.emplace(path); });
  const ProbeHeader &header = file->header();
  Ordering ordering(nullptr, even_vector(comm, static_cast<PetscInt>(header.discretization.unknowns)));
  for (PetscInt slice = 0; slice < header.slices; ++slice) (void)file->read(comm, ordering, slice);
  print_line(viewer, "Adjoint probes '", path, "'");
  describe_unknowns(viewer, static_cast<PetscInt>(header.discretization.unknowns),
                    header.discretization.fingerprint);
  print_line(viewer, "  slices: ", header.slices);
}

void describe_store(PetscViewer viewer, const StoreFolder &folder) {
  Reals numbers;
  collectively(comm_of(viewer), [&] { numbers = folder.numbers(); });
  require(!numbers.empty(), PETSC_ERR_FILE_UNEXPECTED, "Cannot use '", folder.path(),
          "': it is not a regular file, nor a folder with stored solves. Check the name");
  print_line(viewer, "Store '", folder.path(), "' with ", counted(count(numbers), "solve"), " of at most ",
             StoreFolder::capacity, ", oldest first");
  for (const PetscReal number : numbers) describe_stored_solve(viewer, folder.file_of(number));
  if (reduced(comm_of(viewer), MPI_MIN, folder.holds_probes() ? 1 : 0) > 0)
    describe_probes(viewer, folder.file_of_probes());
}

void describe_decay(PetscViewer viewer, const Reals &sigma, PetscInt modes) {
  print_line(viewer, "  singular values:");
  const auto show = [&](PetscInt mode) {
    print_line(viewer, cell(mode, 9), "  ", scientific(sigma[mode - 1], 9));
  };
  for (PetscInt64 decade = 1; decade < modes; decade *= 10)
    for (const PetscInt64 mode : {decade, 2 * decade, 3 * decade, 5 * decade, 8 * decade})
      if (mode < modes) show(static_cast<PetscInt>(mode));
  if (modes > 0) show(modes);
}

} // namespace

void describe_model(PetscViewer viewer, const ModelFile &file) {
  const ModelHeader &header = file.header();
  const Assessment &assessment = file.assessment();
  const Reals sigma = file.singular_values();
  const Traces traces = file.traces();
  print_line(viewer, "Trained model '", file.path(), "'");
  describe_unknowns(viewer, header.unknowns, header.fingerprint);
  print_line(viewer, "  runs: ", header.runs);
  print_line(viewer, "  steps: ", header.steps);
  print_line(viewer, "  time: ", traces.knots().front(), " to ", traces.knots().back());
  print_line(viewer, "  modes: ", header.modes);
  describe_decay(viewer, sigma, header.modes);
  print_line(viewer,
             "  relative error of the modes on the training runs: ", scientific(assessment.truncation, 1));
  if (assessment.held_out_median >= 0)
    print_line(viewer,
               "  forecast error to expect, from held-out runs: ", scientific(assessment.expected(), 1),
               " (one held out: median ", scientific(assessment.held_out_median, 1), ", worst ",
               scientific(assessment.held_out_worst, 1),
               "; half held out: ", scientific(assessment.held_out_half, 1), ")");
  print_line(viewer, "  ", advice(assessment));
}

void describe_file(PetscViewer viewer, const std::string &path) {
  MPI_Comm comm = comm_of(viewer);
  if (const StoreFolder folder(path); folder.exists()) return describe_store(viewer, folder);
  FileKind kind = FileKind::foreign;
  collectively(comm, [&] {
    const RecordReader reader(path);
    kind = reader.kind();
    if (kind == FileKind::foreign) reader.reject("it is not a pintcast file");
  });
  if (kind == FileKind::stored_solve) return describe_stored_solve(viewer, path);
  if (kind == FileKind::probes) return describe_probes(viewer, path);
  if (kind != FileKind::model) return describe_run(viewer, path);
  const ModelFile file = ModelFile::open(comm, path);
  if (file.header().modes > 0)
    (void)file.basis(even_vector(comm, file.header().unknowns), file.header().modes);
  collectively(comm, [&] {
    const Traces traces = file.traces();
    for (PetscInt knot = 0; knot < file.header().knots; ++knot) (void)traces.at_knot(knot);
    (void)file.singular_values();
  });
  describe_model(viewer, file);
}

} // namespace pintcast
