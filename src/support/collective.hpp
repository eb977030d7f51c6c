// Keeping the ranks of a communicator in agreement, above all about errors.
#pragma once

#include "support/error.hpp"

#include <vector>

namespace pintcast {

int rank_in(MPI_Comm comm);
int size_of(MPI_Comm comm);
int message_length(std::size_t count);

/// Replaces `values` by their reduction over `comm`.
void reduce(MPI_Comm comm, MPI_Op operation, PetscReal *values, std::size_t count);
PetscReal reduced(MPI_Comm comm, MPI_Op operation, PetscReal value);
void broadcast(MPI_Comm comm, int root, PetscReal *values, std::size_t count);
/// The values of all ranks, each from its place in `starts`, which ends with the total.
std::vector<PetscReal> gathered(MPI_Comm comm, const std::vector<PetscReal> &own,
                                const std::vector<int> &starts);
/// On the first rank, the texts of all. The others get none.
std::vector<std::string> gathered_by_first(MPI_Comm comm, const std::string &own);

/// Returns on every rank the error of the lowest rank that has one.
std::optional<Error> share_error(MPI_Comm comm, const std::optional<Error> &own);

/// Runs `body`, which must not communicate, and throws on all ranks if it throws on one.
void collectively(MPI_Comm comm, const std::function<void()> &body);

/// For ranks that leave a collective task early. Returns once all ranks of `alarm` have called it, and
/// otherwise aborts the job, since the others would wait for ever. Nothing else may use `alarm`.
void meet_or_abort(MPI_Comm alarm, const std::string &cause);

/// For when other ranks would wait for ever.
[[noreturn]] void abort_job(const std::string &cause);

/// Runs `action` when MPI_Finalize() begins, while messages still work.
void at_mpi_end(std::function<void()> action);

/// Waits without keeping a core busy.
void wait_asleep(MPI_Request &request);

/// Prints one line on the standard error of the first rank.
void notify(MPI_Comm comm, const std::string &message);

/// A private duplicate of a communicator.
class OwnedComm {
public:
  explicit OwnedComm(MPI_Comm original) { check_mpi(MPI_Comm_dup(original, &comm_)); }
  OwnedComm(const OwnedComm &) = delete;
  OwnedComm &operator=(const OwnedComm &) = delete;
  ~OwnedComm() { MPI_Comm_free(&comm_); }
  operator MPI_Comm() const { return comm_; }

private:
  MPI_Comm comm_ = MPI_COMM_NULL;
};

} // namespace pintcast
