#include "support/collective.hpp"
#include "support/output_file.hpp"

#include <catch2/catch.hpp>
#include <filesystem>
#include <fstream>

using namespace pintcast;

TEST_CASE("A file that is never committed leaves the older one, and nothing else") {
  const std::string folder = text("folder", rank_in(PETSC_COMM_WORLD));
  std::filesystem::remove_all(folder);
  std::filesystem::create_directory(folder);
  std::ofstream(folder + "/file") << "old";
  OutputFile(folder + "/file").write("newer", 5);
  CHECK(std::filesystem::file_size(folder + "/file") == 3);
  CHECK(std::distance(std::filesystem::directory_iterator(folder), {}) == 1);
}
