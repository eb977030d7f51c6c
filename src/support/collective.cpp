#include "support/collective.hpp"

#include "support/exit_detector.hpp"

#include <array>
#include <chrono>
#include <cstdio>
#include <limits>
#include <memory>
#include <numeric>
#include <thread>

namespace pintcast {
namespace {

void await(MPI_Comm comm, MPI_Request &request) {
  ExitDetector *detector = exit_detector_for(comm);
  detector != nullptr ? detector->await(comm, request) : check_mpi(MPI_Wait(&request, MPI_STATUS_IGNORE));
}

} // namespace

int rank_in(MPI_Comm comm) {
  int rank = 0;
  check_mpi(MPI_Comm_rank(comm, &rank));
  return rank;
}

int size_of(MPI_Comm comm) {
  int size = 0;
  check_mpi(MPI_Comm_size(comm, &size));
  return size;
}

int message_length(std::size_t count) {
  require(count <= static_cast<std::size_t>(std::numeric_limits<int>::max()), PETSC_ERR_SUP, "A message of ",
          count, " numbers is too long for MPI. Use more ranks per group");
  return static_cast<int>(count);
}

void reduce(MPI_Comm comm, MPI_Op operation, PetscReal *values, std::size_t count) {
  if (count == 0 || size_of(comm) == 1) return;
  const int length = message_length(count);
  ExitDetector *detector = exit_detector_for(comm);
  if (detector == nullptr)
    return check_mpi(MPI_Allreduce(MPI_IN_PLACE, values, length, MPIU_REAL, operation, comm));
  MPI_Request request = MPI_REQUEST_NULL;
  check_mpi(MPI_Iallreduce(MPI_IN_PLACE, values, length, MPIU_REAL, operation, comm, &request));
  detector->await(comm, request);
}

void broadcast(MPI_Comm comm, int root, PetscReal *values, std::size_t count) {
  if (size_of(comm) == 1) return;
  const int length = message_length(count);
  ExitDetector *detector = exit_detector_for(comm);
  if (detector == nullptr) return check_mpi(MPI_Bcast(values, length, MPIU_REAL, root, comm));
  MPI_Request request = MPI_REQUEST_NULL;
  check_mpi(MPI_Ibcast(values, length, MPIU_REAL, root, comm, &request));
  detector->await(comm, request);
}

std::vector<PetscReal> gathered(MPI_Comm comm, const std::vector<PetscReal> &own,
                                const std::vector<int> &starts) {
  if (size_of(comm) == 1) return own;
  std::vector<PetscReal> all(starts.back());
  std::vector<int> lengths(starts.size());
  std::adjacent_difference(starts.begin(), starts.end(), lengths.begin());
  MPI_Request request = MPI_REQUEST_NULL;
  check_mpi(MPI_Iallgatherv(own.data(), message_length(own.size()), MPIU_REAL, all.data(), &lengths[1],
                            starts.data(), MPIU_REAL, comm, &request));
  await(comm, request);
  return all;
}

std::vector<std::string> gathered_by_first(MPI_Comm comm, const std::string &own) {
  const int length = message_length(own.size());
  std::vector<int> lengths(rank_in(comm) == 0 ? size_of(comm) : 0);
  MPI_Request request = MPI_REQUEST_NULL;
  check_mpi(MPI_Igather(&length, 1, MPI_INT, lengths.data(), 1, MPI_INT, 0, comm, &request));
  await(comm, request);
  std::string all(std::accumulate(lengths.begin(), lengths.end(), std::size_t{0}), '\0');
  message_length(all.size());
  std::vector<int> starts(lengths.size());
  std::exclusive_scan(lengths.begin(), lengths.end(), starts.begin(), 0);
  check_mpi(MPI_Igatherv(own.data(), length, MPI_CHAR, all.data(), lengths.data(), starts.data(), MPI_CHAR, 0,
                         comm, &request));
  await(comm, request);
  std::vector<std::string> texts;
  for (std::size_t i = 0; i < starts.size(); ++i) texts.push_back(all.substr(starts[i], lengths[i]));
  return texts;
}

PetscReal reduced(MPI_Comm comm, MPI_Op operation, PetscReal value) {
  reduce(comm, operation, &value, 1);
  return value;
}

std::optional<Error> share_error(MPI_Comm comm, const std::optional<Error> &own) {
  const int nobody = size_of(comm);
  const int root = static_cast<int>(reduced(comm, MPI_MIN, own ? rank_in(comm) : nobody));
  if (root == nobody) return std::nullopt;
  std::string message = own ? own->what() : "";
  std::array<int, 2> header{own ? static_cast<int>(own->code()) : 0, message_length(message.size())};
  check_mpi(MPI_Bcast(header.data(), 2, MPI_INT, root, comm));
  message.resize(header[1]);
  check_mpi(MPI_Bcast(message.data(), header[1], MPI_CHAR, root, comm));
  // petsc4py takes a negative code to mean that this process holds a Python exception.
  return Error(header[0] > 0 ? static_cast<PetscErrorCode>(header[0]) : PETSC_ERR_LIB, message);
}

void collectively(MPI_Comm comm, const std::function<void()> &body) {
  if (const auto error = share_error(comm, attempt(body))) throw Error(*error);
}

void meet_or_abort(MPI_Comm alarm, const std::string &cause) {
  constexpr std::chrono::seconds patience(10);
  const auto deadline = std::chrono::steady_clock::now() + patience;
  MPI_Request request = MPI_REQUEST_NULL;
  check_mpi(MPI_Ibarrier(alarm, &request));
  for (int met = 0; std::chrono::steady_clock::now() < deadline; std::this_thread::yield()) {
    check_mpi(MPI_Test(&request, &met, MPI_STATUS_IGNORE));
    if (met != 0) return;
  }
  abort_job(cause);
}

void abort_job(const std::string &cause) {
  notify(MPI_COMM_SELF, text("aborting, because only some ranks met this error and the others would wait "
                             "for ever: ",
                             cause));
  MPI_Abort(MPI_COMM_WORLD, PETSC_ERR_LIB);
  std::_Exit(PETSC_ERR_LIB);
}

void at_mpi_end(std::function<void()> action) {
  // MPI deletes the attributes of MPI_COMM_SELF before all else.
  const auto run = [](MPI_Comm, int, void *attribute, void *) {
    const std::unique_ptr<std::function<void()>> owned(static_cast<std::function<void()> *>(attribute));
    try {
      (*owned)();
    } catch (const std::exception &error) {
      abort_job(error.what());
    }
    return MPI_SUCCESS;
  };
  int key = MPI_KEYVAL_INVALID;
  check_mpi(MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, run, &key, nullptr));
  check_mpi(MPI_Comm_set_attr(MPI_COMM_SELF, key, new std::function<void()>(std::move(action))));
  check_mpi(MPI_Comm_free_keyval(&key));
}

void wait_asleep(MPI_Request &request) {
  for (int done = 0;; std::this_thread::sleep_for(std::chrono::microseconds(200))) {
    check_mpi(MPI_Test(&request, &done, MPI_STATUS_IGNORE));
    if (done != 0) return;
  }
}

void notify(MPI_Comm comm, const std::string &message) {
  if (rank_in(comm) == 0) (void)std::fprintf(stderr, "pintcast: %s\n", message.c_str());
}

} // namespace pintcast
