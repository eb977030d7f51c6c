#include "model/store_folder.hpp"

#include "support/error.hpp"
#include "support/launcher.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <iomanip>
#include <random>

namespace pintcast {
namespace {

/// A name has these hexadecimal digits: seven that count the solves, and six by chance.
constexpr int name_digits = 13;
constexpr unsigned names_per_count = 1U << 24U;
constexpr const char *name_ending = ".solve";

} // namespace

bool StoreFolder::exists() const {
  const RealFiles real;
  std::error_code ignored;
  return std::filesystem::is_directory(path_, ignored);
}

void StoreFolder::create() const {
  const RealFiles real;
  std::error_code error;
  std::filesystem::create_directory(path_, error);
  require(exists(), PETSC_ERR_FILE_OPEN, "Cannot use '", path_, "' as a store: ", error.message(),
          ". -ts_forecast_learn names a folder, which is made if it is missing; a trained model goes with "
          "-ts_forecast_model");
}

Reals StoreFolder::numbers() const {
  const RealFiles real;
  std::error_code error;
  Reals found;
  for (std::filesystem::directory_iterator entry(path_, error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (name.find_first_not_of("0123456789abcdef") == name_digits && name.substr(name_digits) == name_ending)
      found.push_back(static_cast<PetscReal>(std::stoull(name, nullptr, 16)));
  }
  require(!error, PETSC_ERR_FILE_OPEN, "Cannot read the store '", path_, "': ", error.message(),
          ". Check its permissions");
  std::sort(found.begin(), found.end());
  return found;
}

PetscReal StoreFolder::number_after(PetscReal newest) {
  const PetscReal solves = std::min<PetscReal>(std::floor(newest / names_per_count) + 1, 0xFFFFFFF);
  return solves * names_per_count + std::random_device()() % names_per_count;
}

std::int64_t StoreFolder::count_in(PetscReal number) {
  return static_cast<std::int64_t>(number / names_per_count);
}

std::string StoreFolder::file_of(PetscReal number) const {
  return text(path_, "/", std::hex, std::setfill('0'), std::setw(name_digits),
              static_cast<std::uint64_t>(number), name_ending);
}

bool StoreFolder::holds(PetscReal number) const {
  const RealFiles real;
  std::error_code ignored;
  return std::filesystem::exists(file_of(number), ignored);
}

bool StoreFolder::holds_probes() const {
  const RealFiles real;
  std::error_code ignored;
  return std::filesystem::exists(file_of_probes(), ignored);
}

void StoreFolder::forget(PetscReal number) const {
  const RealFiles real;
  std::error_code ignored;
  std::filesystem::remove(file_of(number), ignored);
}

} // namespace pintcast
