#include "spacetime/relay.hpp"

namespace pintcast {

Relay::~Relay() {
  // Requests are open here only after a failure of MPI or of memory; their buffers must outlive them.
  MPI_Wait(&outgoing_.request, MPI_STATUS_IGNORE);
}

bool Relay::test(Transfer &transfer) {
  int done = 1;
  if (transfer.request != MPI_REQUEST_NULL) check_mpi(MPI_Test(&transfer.request, &done, MPI_STATUS_IGNORE));
  return done != 0;
}

void Relay::wait(Transfer &transfer) { check_mpi(MPI_Wait(&transfer.request, MPI_STATUS_IGNORE)); }

void Relay::send(Vec state, Timing timing) {
  wait(outgoing_);
  outgoing_.values.resize(local_size(state));
  copy_out(state, outgoing_.values.data());
  check_mpi(MPI_Isend(outgoing_.values.data(), message_length(outgoing_.values.size()), MPIU_SCALAR,
                      comms_.group() + 1, static_cast<int>(timing), comms_.time(), &outgoing_.request));
}

void Relay::receive(Vec state) {
  check_mpi(MPI_Recv(WriteArray(state).data(), message_length(local_size(state)), MPIU_SCALAR,
                     comms_.group() - 1, MPI_ANY_TAG, comms_.time(), MPI_STATUS_IGNORE));
}

bool Relay::state_sent_ahead() const {
  int found = 0;
  check_mpi(MPI_Iprobe(comms_.group() - 1, static_cast<int>(Timing::ahead), comms_.time(), &found,
                       MPI_STATUS_IGNORE));
  return found != 0;
}

void Relay::post_table(Reals table) {
  reduce(comms_.space(), MPI_MAX, table.data(), table.size());
  Transfer &transfer = tables_.emplace_back(Transfer{std::move(table)});
  check_mpi(MPI_Iallreduce(MPI_IN_PLACE, transfer.values.data(), message_length(transfer.values.size()),
                           MPIU_REAL, MPI_MAX, comms_.time(), &transfer.request));
}

bool Relay::table_arrived() { return test(tables_.front()); }

const Reals &Relay::table() {
  wait(tables_.front());
  return tables_.front().values;
}

void Relay::advance() {
  test(outgoing_);
  for (Transfer &transfer : tables_) test(transfer);
}

} // namespace pintcast
