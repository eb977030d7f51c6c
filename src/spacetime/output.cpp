#include "spacetime/output.hpp"

#include "support/collective.hpp"
#include "support/handle.hpp"

#include <cstdio>
#include <fcntl.h>
#include <filesystem>
#include <map>
#include <petscviewer.h>
#include <set>
#include <unistd.h>

namespace pintcast {
namespace {

constexpr const char *target_key = "pintcast_file_target";
constexpr const char *null_device = "/dev/null";

struct Redirection {
  MPI_Comm time = MPI_COMM_SELF;
  int apart = 0;
  std::map<std::string, PetscErrorCode (*)(PetscViewer)> constructors;
  /// Whether each file was last opened for reading.
  std::map<std::string, bool> being_read;
  std::set<std::string> scratch_files;
};

Redirection redirection;

/// The name and the mode of a viewer may come in either order, and only both tell where it must go.
struct FileTarget {
  PetscErrorCode (*set_name)(PetscViewer, const char *) = nullptr;
  PetscErrorCode (*set_mode)(PetscViewer, PetscFileMode) = nullptr;
  std::string name;
  std::optional<PetscFileMode> mode;
};

void discard_standard_output() {
  (void)std::fflush(stdout);
  const int null = open(null_device, O_WRONLY | O_CLOEXEC);
  dup2(null, STDOUT_FILENO);
  close(null);
}

/// A program may read back what it wrote, so all groups wait for the first when a file changes direction.
void wait_if_direction_changes(const std::string &name, bool reading) {
  if (redirection.apart > 0) return;
  bool &was_reading = redirection.being_read.try_emplace(name, reading).first->second;
  if (std::exchange(was_reading, reading) != reading) check_mpi(MPI_Barrier(redirection.time));
}

std::string destination(PetscViewer viewer, const FileTarget &target) {
  const bool ascii = has_type(viewer, PETSCVIEWERASCII);
  if (target.name == "stdout" || target.name == "stderr") return target.name;
  if (!target.mode && !ascii) return target.name;
  const bool reading = target.mode == FILE_MODE_READ;
  wait_if_direction_changes(target.name, reading);
  if (reading || rank_in(redirection.time) == 0) return target.name;

  if (ascii || has_type(viewer, PETSCVIEWERBINARY)) return null_device;
  // Other formats need a real file, on a file system that the whole group sees.
  const std::filesystem::path path = target.name;
  std::string scratch =
      path.parent_path() / text(".pintcast-group", rank_in(redirection.time), "-", path.filename().string());
  redirection.scratch_files.insert(std::filesystem::absolute(scratch));
  return scratch;
}

void aim(PetscViewer viewer, const FileTarget &target) {
  const std::string name = destination(viewer, target);
  if (name == null_device) check(PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
  check(target.set_name(viewer, name.c_str()));
}

PetscErrorCode set_name(PetscViewer viewer, const char *name) {
  return guarded(comm_of(viewer), "PetscViewerFileSetName", [&] {
    FileTarget &target = *find_composed<FileTarget>(viewer, target_key);
    target.name = name != nullptr ? name : "";
    if (target.name.empty())
      check(target.set_name(viewer, name));
    else
      aim(viewer, target);
  });
}

PetscErrorCode set_mode(PetscViewer viewer, PetscFileMode mode) {
  return guarded(comm_of(viewer), "PetscViewerFileSetMode", [&] {
    FileTarget &target = *find_composed<FileTarget>(viewer, target_key);
    const bool name_waits = !target.mode && !target.name.empty() && !has_type(viewer, PETSCVIEWERASCII);
    target.mode = mode;
    check(target.set_mode(viewer, mode));
    if (name_waits) aim(viewer, target);
  });
}

PetscErrorCode construct_viewer(PetscViewer viewer) {
  return guarded(comm_of(viewer), "PetscViewerSetType", [&] {
    PetscViewerType type = nullptr;
    check(PetscViewerGetType(viewer, &type));
    check(redirection.constructors.at(type)(viewer));
    FileTarget target;
    check(PetscObjectQueryFunction(as_object(viewer), "PetscViewerFileSetName_C", &target.set_name));
    check(PetscObjectQueryFunction(as_object(viewer), "PetscViewerFileSetMode_C", &target.set_mode));
    if (target.set_name == nullptr || target.set_mode == nullptr) return;
    check(compose_owned(as_object(viewer), target_key, new FileTarget(target)));
    check(PetscObjectComposeFunction(as_object(viewer), "PetscViewerFileSetName_C", set_name));
    check(PetscObjectComposeFunction(as_object(viewer), "PetscViewerFileSetMode_C", set_mode));
  });
}

PetscErrorCode remove_scratch_files() {
  for (const std::string &path : redirection.scratch_files) unlink(path.c_str());
  // Files that PETSc opens while it ends are opened by each group alone.
  ++redirection.apart;
  return PETSC_SUCCESS;
}

} // namespace

void leave_output_to_first_group(MPI_Comm time) {
  redirection.time = time;
  if (rank_in(time) > 0) discard_standard_output();
  check(PetscViewerInitializePackage());
  for (const char *type :
       {PETSCVIEWERASCII, PETSCVIEWERBINARY, PETSCVIEWERHDF5, PETSCVIEWERVTK, PETSCVIEWERVU,
        PETSCVIEWERMATLAB, PETSCVIEWERADIOS, PETSCVIEWEREXODUSII, PETSCVIEWERCGNS}) {
    PetscErrorCode (*constructor)(PetscViewer) = nullptr;
    check(PetscFunctionListFind(PetscViewerList, type, &constructor));
    if (constructor == nullptr) continue;
    redirection.constructors[type] = constructor;
    check(PetscViewerRegister(type, construct_viewer));
  }
  check(PetscRegisterFinalize(remove_scratch_files));
}

GroupsApart::GroupsApart() { ++redirection.apart; }

GroupsApart::~GroupsApart() { --redirection.apart; }

bool GroupsApart::now() { return redirection.apart > 0; }

MutedOutput::MutedOutput() : saved_descriptor_(dup(STDOUT_FILENO)) { discard_standard_output(); }

MutedOutput::~MutedOutput() {
  (void)std::fflush(stdout);
  dup2(saved_descriptor_, STDOUT_FILENO);
  close(saved_descriptor_);
}

} // namespace pintcast
