#include "keeper/confinement.hpp"

#include <elf.h>

namespace pintcast {
namespace {

// The headers of many systems are older than their kernels, so the numbers of linux/landlock.h stand here.
constexpr long create_ruleset = 444;
constexpr long add_rule = 445;
constexpr std::uint64_t write_file = 1U << 1U;
constexpr std::uint64_t make_and_remove = 0x1FF0;
constexpr std::uint64_t move_between_folders = 1U << 13U;
constexpr std::uint64_t truncate_file = 1U << 14U;

struct __attribute__((packed)) PathRule {
  std::uint64_t allowed;
  std::int32_t folder;
};

long landlock_version() { return syscall(create_ruleset, nullptr, 0, 1); }

} // namespace

bool can_confine() { return landlock_version() >= 1 && environment_value("PINTCAST_LANDLOCK") != "0"; }

Descriptor confinement_to(const std::vector<std::string> &folders) {
  const std::uint64_t changes = write_file | make_and_remove |
                                (landlock_version() >= 2 ? move_between_folders : 0) |
                                (landlock_version() >= 3 ? truncate_file : 0);
  Descriptor rules(static_cast<int>(succeeded(syscall(create_ruleset, &changes, sizeof changes, 0))));
  for (const std::string &path : folders) {
    const Descriptor folder(open(path.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
    const PathRule rule{changes, folder};
    if (folder >= 0) succeeded(syscall(add_rule, static_cast<int>(rules), 1, &rule, 0));
  }
  return rules;
}

void keep_mpi_within_confinement() {
  for (const auto &[name, value] : {std::pair{"OMPI_MCA_btl_vader_single_copy_mechanism", "none"},
                                    {"OMPI_MCA_smsc", "^cma"},
                                    {"UCX_TLS", "^cma"},
                                    {"UCX_POSIX_USE_PROC_LINK", "n"},
                                    {"MPIR_CVAR_CH4_CMA_ENABLE", "0"},
                                    {"FI_SHM_DISABLE_CMA", "1"},
                                    {"PSM2_KASSIST_MODE", "none"},
                                    {"PSM3_KASSIST_MODE", "none"},
                                    {"MV2_SMP_USE_CMA", "0"}})
    setenv(name, value, 0);
}

bool is_statically_linked(const std::string &path) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  Elf64_Ehdr head{};
  if (pread(file, &head, sizeof head, 0) != sizeof head || std::memcmp(head.e_ident, ELFMAG, SELFMAG) != 0)
    return false;
  if (head.e_ident[EI_CLASS] != ELFCLASS64) return true;
  Elf64_Phdr segment{};
  for (unsigned i = 0; i < head.e_phnum; ++i)
    if (pread(file, &segment, sizeof segment, static_cast<off_t>(head.e_phoff + i * sizeof segment)) > 0 &&
        segment.p_type == PT_INTERP)
      return false;
  // The dynamic loader itself, as ldd runs it.
  return name_of(path).rfind("ld-", 0) != 0;
}

} // namespace pintcast
