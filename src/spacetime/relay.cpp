#include "spacetime/relay.hpp"

namespace pintcast {

Relay::~Relay() { MPI_Wait(&request_, MPI_STATUS_IGNORE); }

void Relay::send(Reals message) {
  check_mpi(MPI_Wait(&request_, MPI_STATUS_IGNORE));
  outgoing_ = std::move(message);
  check_mpi(MPI_Isend(outgoing_.data(), message_length(outgoing_.size()), MPIU_REAL, comms_.group() + 1, 0,
                      comms_.time(), &request_));
}

Reals Relay::receive() const {
  MPI_Status status;
  int length = 0;
  check_mpi(MPI_Probe(comms_.group() - 1, 0, comms_.time(), &status));
  check_mpi(MPI_Get_count(&status, MPIU_REAL, &length));
  Reals message(length);
  check_mpi(
      MPI_Recv(message.data(), length, MPIU_REAL, comms_.group() - 1, 0, comms_.time(), MPI_STATUS_IGNORE));
  return message;
}

void Relay::advance() {
  int done = 0;
  if (request_ != MPI_REQUEST_NULL) check_mpi(MPI_Test(&request_, &done, MPI_STATUS_IGNORE));
}

} // namespace pintcast
