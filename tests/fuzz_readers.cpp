// For libFuzzer: any bytes must be read whole, or refused with an Error. docs/architecture.md has the
// command.
#include "model/description.hpp"
#include "model/run_file.hpp"

#include <cstring>
#include <fstream>
#include <unistd.h>

namespace {

/// Gives the first record a valid checksum, as docs/files.md defines it, so that wild sizes get past it.
void mend_header(std::string &bytes) {
  const std::size_t words = bytes.rfind("PINTRUN", 0) == 0 ? 5 : 9;
  if (bytes.size() < 8 * (words + 1)) return;
  constexpr std::uint64_t odd = 0x9E3779B97F4A7C15;
  std::uint64_t sum = 0;
  for (std::size_t i = 0; i < words; ++i) {
    std::uint64_t word = 0;
    std::memcpy(&word, &bytes[8 * i], 8);
    pintcast::swap_words(&word, 1);
    word += odd * (i + 1);
    word = (word ^ (word >> 32U)) * odd;
    sum += word ^ (word >> 29U);
  }
  pintcast::swap_words(&sum, 1);
  std::memcpy(&bytes[8 * words], &sum, 8);
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size) {
  using namespace pintcast;
  static PetscViewer sink = nullptr;
  if (sink == nullptr) {
    check(PetscOptionsSetValue(nullptr, "-no_signal_handler", nullptr));
    check(PetscInitializeNoArguments());
    check(PetscViewerASCIIOpen(PETSC_COMM_SELF, "/dev/null", &sink));
  }
  std::string bytes(data, data + size);
  if (bytes.rfind("PINT", 0) == 0) mend_header(bytes);
  const std::string path = text("fuzz-", getpid());
  std::ofstream(path, std::ios::binary) << bytes;
  const auto error = attempt([&] {
    if (RecordReader(path).kind() != FileKind::petsc_vectors) return describe_file(sink, path);
    const Run run(path, {0, 1});
    Reals state(run.unknowns());
    for (PetscInt step = 0; step < count(run.times()); ++step)
      run.read(PETSC_COMM_SELF, {0, run.unknowns()}, {step}, state.data());
  });
  unlink(path.c_str());
  if (error && std::strstr(error->what(), path.c_str()) == nullptr) std::abort();
  return 0;
}
