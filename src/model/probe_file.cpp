#include "model/probe_file.hpp"

namespace pintcast {
namespace {

constexpr Words probe_header_fields = 8;
constexpr Words vectors_per_slice = ProbeHeader::probes + 1;

/// Long enough for the numbers of a damaged header.
template <class Number>
Number place_of_slice(Number slice, Number unknowns) {
  return probe_header_fields + 3 + slice * (ProbeHeader::numbers + 1 + vectors_per_slice * (unknowns + 1));
}

Integers fields_of(const ProbeHeader &header) {
  const Discretization &mesh = header.discretization;
  return {mesh.unknowns,    mesh.fingerprint,          mesh.grid,     header.slices,
          header.end_alone, header.follows_integrator, header.solves, header.identity};
}

} // namespace

ProbeReader::ProbeReader(const std::string &path)
    : file_(path, "Delete it, or name another file for the probes") {
  const Integers fields = file_.header(FileKind::probes, probe_header_fields);
  header_ = {
      {fields[0], fields[1], fields[2]}, fields[3], fields[4] != 0, fields[5] != 0, fields[6], fields[7]};
  if (fields[0] < 1 || fields[3] < 1) file_.reject("it is damaged, with no unknowns or no slices");
  file_.require_length(place_of_slice<long double>(header_.slices, header_.discretization.unknowns));
}

Reals ProbeReader::numbers(PetscInt slice) const {
  return file_.reals(place_of_slice<Words>(slice, header_.discretization.unknowns), ProbeHeader::numbers);
}

SliceProbes ProbeReader::read(MPI_Comm comm, Ordering &ordering, PetscInt slice) const {
  const Words unknowns = header_.discretization.unknowns;
  const Words start = place_of_slice<Words>(slice, unknowns) + ProbeHeader::numbers + 1;
  SliceProbes result{{}, Matrix(ordering.rows().count, vectors_per_slice)};
  std::uint64_t balance = 0;
  collectively(comm, [&] {
    result.numbers = numbers(slice);
    for (PetscInt j = 0; j < vectors_per_slice; ++j)
      balance +=
          file_.partial(start + j * (unknowns + 1), unknowns, ordering.rows(), result.vectors.column(j));
  });
  file_.verify(comm, balance);
  for (PetscInt j = 0; j < vectors_per_slice; ++j) ordering.from_file(result.vectors.column(j));
  return result;
}

ProbeWriter::ProbeWriter(const SpaceTime &comms, const std::string &path, const ProbeHeader &header)
    : space_(comms.space()), unknowns_(header.discretization.unknowns),
      file_(comms, path, FileKind::probes, fields_of(header), {}, place_of_slice(header.slices, unknowns_)) {}

void ProbeWriter::add(Ordering &ordering, PetscInt slice, const SliceProbes &probes, Vec work) {
  const Words start = place_of_slice<Words>(slice, unknowns_);
  const PetscInt numbers = rank_in(space_) == 0 ? ProbeHeader::numbers : 0;
  Reals parts = probes.numbers;
  parts.resize(numbers + 1);
  file_.add(start, ProbeHeader::numbers, {0, numbers}, parts);
  const std::size_t length = ordering.rows().count + 1;
  parts.resize(vectors_per_slice * length);
  for (PetscInt j = 0; j < vectors_per_slice; ++j) {
    copy_in(probes.vectors.column(j), work);
    copy_out(ordering.to_file(work), &parts[j * length]);
  }
  file_.add(start + ProbeHeader::numbers + 1, unknowns_, ordering.rows(), parts);
}

} // namespace pintcast
