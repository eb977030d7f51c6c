#include "support/collective.hpp"

#include <catch2/catch.hpp>

using namespace pintcast;

TEST_CASE("An error on the last rank reaches all ranks") {
  MPI_Comm comm = PETSC_COMM_WORLD;
  const auto on_last = [&] { require(rank_in(comm) + 1 < size_of(comm), PETSC_ERR_SUP, "from the last"); };
  CHECK_THROWS_WITH(collectively(comm, on_last), "from the last");
}
