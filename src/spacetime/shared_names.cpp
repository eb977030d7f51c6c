#include "spacetime/shared_names.hpp"

#include "support/collective.hpp"
#include "support/launcher.hpp"

#include <fcntl.h>
#include <filesystem>
#include <random>
#include <set>
#include <unistd.h>

namespace pintcast {
namespace {

/// Tells this job's claims from those that a killed one has left.
std::optional<unsigned> job_mark;
std::set<std::string> own_claims;

bool others_may_write(MPI_Comm writers) { return size_of(writers) < size_of(PETSC_COMM_WORLD); }

} // namespace

void share_names_among(MPI_Comm world) {
  if (job_mark || size_of(world) == 1) return;
  unsigned mark = std::random_device()();
  check_mpi(MPI_Bcast(&mark, 1, MPI_UNSIGNED, 0, world));
  job_mark = mark;
  at_mpi_end([all = std::make_shared<OwnedComm>(world)] {
    MPI_Request request = MPI_REQUEST_NULL;
    check_mpi(MPI_Ibarrier(*all, &request));
    wait_asleep(request);
    const RealFiles real;
    for (const std::string &claim : own_claims) unlink(claim.c_str());
  });
}

bool claim_name(MPI_Comm writers, const std::string &path) {
  if (!job_mark || !others_may_write(writers)) return true;
  const RealFiles real;
  std::error_code ignored;
  const std::filesystem::path file = std::filesystem::absolute(path, ignored);
  const std::string claim = file.parent_path() / text(".pintcast-", std::hex, *job_mark, "-",
                                                      std::hash<std::string>()(file.filename()), ".claim");
  if (own_claims.count(claim) > 0) return true;
  const int made = open(claim.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  // Any other failure is the writer's to report.
  if (made < 0) return errno != EEXIST;
  close(made);
  own_claims.insert(claim);
  return true;
}

std::string stem_for(MPI_Comm writers, const std::string &path) {
  if (job_mark || !others_may_write(writers)) return path;
  const PetscReal first = reduced(writers, MPI_MIN, rank_in(PETSC_COMM_WORLD));
  return first == 0 ? path : text(path, ".rank", first);
}

} // namespace pintcast
