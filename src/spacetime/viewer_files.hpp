// Without the launcher, the files of PETSc's viewers are the only ones that can be kept from later groups.
#pragma once

namespace pintcast {

/// Until PETSc ends, later groups discard what they write through its viewers.
void leave_viewer_files_to_first_group(int group);

} // namespace pintcast
