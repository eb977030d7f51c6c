#include "spacetime/viewer_files.hpp"

#include "spacetime/output.hpp"
#include "support/exit_detector.hpp"
#include "support/handle.hpp"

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
  int group = 0;
  bool groups_wait = true;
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
  PetscErrorCode (*set_mpi_io)(PetscViewer, PetscBool) = nullptr;
  std::string name;
  std::optional<PetscFileMode> mode;
};

/// A program may read back what it wrote, so all groups wait for the first when a file changes direction.
void wait_if_direction_changes(MPI_Comm comm, const std::string &name, bool reading) {
  if (GroupsApart::now() || !redirection.groups_wait) return;
  bool &was_reading = redirection.being_read.try_emplace(name, reading).first->second;
  if (std::exchange(was_reading, reading) == reading) return;
  const std::optional<int> ended = ExitDetector::get()->pause();
  if (!ended) return;
  redirection.groups_wait = false;
  notify(comm, text("time group ", *ended, " has ended the program, while group ", redirection.group,
                    " goes on to open '", name, "'. Unless that is meant, look for an error above"));
}

/// The null device does not do for MPI-IO, which an option may turn on as late as the viewer's set-up.
bool may_use_mpi_io(PetscViewer viewer) {
  PetscBool used = PETSC_FALSE;
  const char *prefix = nullptr;
  check(PetscViewerGetOptionsPrefix(viewer, &prefix));
  check(PetscOptionsGetBool(nullptr, prefix, "-viewer_binary_mpiio", &used, nullptr));
  if (used == PETSC_FALSE) check(PetscViewerBinaryGetUseMPIIO(viewer, &used));
  return used == PETSC_TRUE;
}

std::string destination(PetscViewer viewer, const FileTarget &target) {
  const bool ascii = has_type(viewer, PETSCVIEWERASCII);
  if (target.name == "stdout" || target.name == "stderr") return target.name;
  if (!target.mode && !ascii) return target.name;
  const bool reading = target.mode == FILE_MODE_READ;
  wait_if_direction_changes(comm_of(viewer), target.name, reading);
  if (reading || redirection.group == 0) return target.name;

  if (ascii || (has_type(viewer, PETSCVIEWERBINARY) && !may_use_mpi_io(viewer))) return null_device;
  // Other formats need a real file, on a file system that the whole group sees.
  const std::filesystem::path path = target.name;
  std::string scratch =
      path.parent_path() / text(".pintcast-group", redirection.group, "-", path.filename().string());
  redirection.scratch_files.insert(std::filesystem::absolute(scratch));
  return scratch;
}

void aim(PetscViewer viewer, const FileTarget &target) {
  const std::string name = destination(viewer, target);
  if (name != target.name) check(PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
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

PetscErrorCode set_mpi_io(PetscViewer viewer, PetscBool use) {
  return guarded(comm_of(viewer), "PetscViewerBinarySetUseMPIIO", [&] {
    const FileTarget &target = *find_composed<FileTarget>(viewer, target_key);
    check(target.set_mpi_io(viewer, use));
    if (!target.name.empty()) aim(viewer, target);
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
    check(PetscObjectQueryFunction(as_object(viewer), "PetscViewerBinarySetUseMPIIO_C", &target.set_mpi_io));
    if (target.set_name == nullptr || target.set_mode == nullptr) return;
    check(compose_owned(as_object(viewer), target_key, new FileTarget(target)));
    check(PetscObjectComposeFunction(as_object(viewer), "PetscViewerFileSetName_C", set_name));
    check(PetscObjectComposeFunction(as_object(viewer), "PetscViewerFileSetMode_C", set_mode));
    if (target.set_mpi_io != nullptr)
      check(PetscObjectComposeFunction(as_object(viewer), "PetscViewerBinarySetUseMPIIO_C", set_mpi_io));
  });
}

PetscErrorCode remove_scratch_files() {
  for (const std::string &path : redirection.scratch_files) unlink(path.c_str());
  // Files that PETSc opens while it ends are opened by each group alone.
  redirection.groups_wait = false;
  return PETSC_SUCCESS;
}

} // namespace

void leave_viewer_files_to_first_group(int group) {
  redirection.group = group;
  redirection.groups_wait = true;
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

} // namespace pintcast
