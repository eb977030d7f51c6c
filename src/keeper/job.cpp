#include "keeper/job.hpp"

#include "keeper/posix.hpp"

namespace pintcast {
namespace {

struct Convention {
  const char *rank;
  const char *size;
  const char *ranks_on_node;
};

/// An mpiexec inside a batch job goes before the batch system.
constexpr std::array<Convention, 6> conventions{{
    {"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"},
    {"PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"},
    {"PMIX_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"},
    {"PMIX_RANK", "SLURM_STEP_NUM_TASKS", ""},
    {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS", ""},
    {"SLURM_PROCID", "SLURM_NTASKS", ""},
}};

std::optional<int> number_in(const char *variable) {
  const std::string value = environment_value(variable);
  if (value.empty() || value.size() > 9 || value.find_first_not_of("0123456789") != std::string::npos)
    return std::nullopt;
  return std::stoi(value);
}

/// MPICH's mpiexec puts no name in the environment, but its proxy on each node knows where it listens.
std::string hydra_job() {
  const std::string words =
      contents_of("/proc/" + std::to_string(own_process_at(number_in("PMI_FD").value_or(-1))) + "/cmdline");
  const std::size_t option = words.find("--control-port");
  return option == std::string::npos ? "" : words.c_str() + words.find('\0', option) + 1;
}

std::string job_identity() {
  std::string identity = hydra_job();
  if (!identity.empty()) return identity;
  for (const char *variable : {"OMPI_MCA_orte_precondition_transports", "PMIX_NAMESPACE", "PMI_KVSNAME",
                               "PMI_JOBID", "PALS_APID", "FLUX_JOB_ID"})
    identity += environment_value(variable);
  if (!identity.empty() || environment_value("SLURM_STEP_ID").empty()) return identity;
  return environment_value("SLURM_JOB_ID") + "." + environment_value("SLURM_STEP_ID");
}

} // namespace

std::optional<Job> job_in_environment() {
  for (const Convention &convention : conventions) {
    const auto rank = number_in(convention.rank);
    const auto size = number_in(convention.size);
    if (!rank || !size || *rank >= *size) continue;
    Job job{*rank, *size, number_in(convention.ranks_on_node) == size, true, ""};
    std::string identity = job_identity();
    if (std::string_view(convention.ranks_on_node).empty() && number_in("SLURM_STEP_NUM_NODES") == 1)
      job.is_on_one_node = true;
    if (identity.empty()) {
      job.all_ranks_come = job.is_on_one_node;
      job.is_on_one_node = true;
      identity = environment_value("SLURM_JOB_ID") + " under " + std::to_string(getppid());
    }
    job.keeper_name =
        "pintcast-" + std::to_string(geteuid()) + "-" + std::to_string(std::hash<std::string>()(identity));
    return job;
  }
  for (const char *sign : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_RANK",
                           "PMI_RANK", "PMIX_RANK", "SLURM_PROCID", "PMI_PORT", "PMIX_NAMESPACE"})
    if (!environment_value(sign).empty()) {
      // One rank alone, or a command that an MPI program without mpiexec has started.
      if (number_in("OMPI_COMM_WORLD_SIZE") == 1 || environment_value("OMPI_MCA_ess") == "singleton") break;
      throw std::runtime_error(
          std::string("Cannot find this process's rank and the number of ranks, although ") + sign +
          " is set. Without them a later time group could change your files, so nothing was run. Start "
          "pintcast "
          "by mpiexec or srun, and pass on OMPI_COMM_WORLD_RANK and _SIZE, PMI_RANK and PMI_SIZE, or "
          "SLURM_PROCID and SLURM_STEP_NUM_TASKS");
    }
  return std::nullopt;
}

std::vector<std::string> mpi_folders() {
  std::vector<std::string> folders;
  for (const char *variable :
       {"PMIX_SERVER_TMPDIR", "OMPI_MCA_orte_jobfam_session_dir", "OMPI_FILE_LOCATION",
        "PMIX_DSTORE_21_BASE_PATH", "PMIX_DSTORE_ESH_BASE_PATH", "SLURM_PMIX_TMPDIR"}) {
    const std::string folder = canonical_path(environment_value(variable));
    // Some launchers name the system's folder here, which programs use as well.
    for (const char *mark : {"/ompi.", "/openmpi-", "pmix", "/prte"})
      if (folder.find(mark) != std::string::npos && !is_within(canonical_path("."), folder))
        folders.push_back(folder);
  }
  return folders;
}

} // namespace pintcast
