#include "support/json.hpp"

#include <catch2/catch.hpp>

using namespace pintcast;

TEST_CASE("JSON stays valid for any number and any bytes") {
  JsonObject json;
  json.add("jumps", Reals{0.25, std::nan(""), HUGE_VAL, 3});
  json.add("text", "\"a\\\n\xC3\xA9\xFF");
  CHECK(json.str() ==
        "{\n  \"jumps\": [0.25, null, null, 3],\n  \"text\": \"\\u0022a\\u005c\\u000a\xC3\xA9\\u00ff\"\n}\n");
}
