#pragma once

#include <ctime>
#include <mpi.h>

namespace pintcast {

/// Processor time of this thread. Unlike wall time it holds when ranks outnumber cores.
inline double cpu_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

inline double wall_seconds() { return MPI_Wtime(); }

/// Adds the processor time of its scope to `total`.
class CpuTimer {
public:
  explicit CpuTimer(double &total) : total_(total) {}
  CpuTimer(const CpuTimer &) = delete;
  CpuTimer &operator=(const CpuTimer &) = delete;
  ~CpuTimer() { total_ += cpu_seconds() - start_; }

private:
  double &total_;
  double start_ = cpu_seconds();
};

} // namespace pintcast
