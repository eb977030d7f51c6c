#include "report/report.hpp"

#include "replay/tape.hpp"
#include "support/output_file.hpp"

namespace pintcast {
namespace {

/// The members of two objects in one.
std::string joined_objects(const std::string &first, const std::string &second) {
  if (second == JsonObject().str()) return first;
  return first.substr(0, first.rfind("\n}")) + "," + second.substr(1);
}

} // namespace

void write_report(TS ts, const SpaceTime &comms, const std::string &path, const Summary &summary,
                  JsonObject more) {
  const Tape *tape = Tape::of(ts);
  const PetscReal bytes = comms.largest(tape != nullptr && !path.empty() ? tape->bytes() : 0);
  if (tape != nullptr) more.add("trajectory_bytes", bytes);
  comms.throw_if_any(attempt([&] {
    if (!comms.is_root() || path.empty()) return;
    OutputFile report(path);
    const std::string json = joined_objects(to_json(summary), more.str());
    report.write(json.data(), json.size());
    report.commit();
  }));
}

} // namespace pintcast
