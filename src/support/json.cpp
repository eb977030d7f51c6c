#include "support/json.hpp"

#include <array>
#include <charconv>
#include <cmath>

namespace pintcast {
namespace {

std::string encode(PetscReal value) {
  if (!std::isfinite(value)) return "null";
  if (std::abs(value) < 1e15 && value == std::round(value)) return std::to_string(std::llround(value));
  std::array<char, 32> digits{};
  return {digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr};
}

/// The length of the UTF-8 sequence at `position`, or 0 if the bytes there are not one.
std::size_t sequence_length(const std::string &value, std::size_t position) {
  const auto byte = [&](std::size_t i) -> unsigned {
    return position + i < value.size() ? static_cast<unsigned char>(value[position + i]) : 0;
  };
  const unsigned lead = byte(0);
  if (lead < 0x80) return 1;
  if (lead < 0xC2 || lead > 0xF4) return 0;
  const unsigned lowest = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
  const unsigned highest = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
  if (byte(1) < lowest || byte(1) > highest) return 0;
  const std::size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  for (std::size_t i = 2; i < length; ++i)
    if ((byte(i) & 0xC0U) != 0x80) return 0;
  return length;
}

std::string encode(const std::string &value) {
  constexpr const char *hex = "0123456789abcdef";
  std::string result = "\"";
  for (std::size_t position = 0; position < value.size();) {
    const auto byte = static_cast<unsigned char>(value[position]);
    const std::size_t length = sequence_length(value, position);
    const bool escaped = length == 0 || byte < 0x20 || byte == '"' || byte == '\\';
    result +=
        escaped ? std::string("\\u00") + hex[byte / 16] + hex[byte % 16] : value.substr(position, length);
    position += escaped ? 1 : length;
  }
  return result + "\"";
}

template <class Value>
std::string encode(const std::vector<Value> &values) {
  std::string result = "[";
  for (const Value &value : values) result += (result.size() > 1 ? ", " : "") + encode(value);
  return result + "]";
}

} // namespace

void JsonObject::add(const std::string &key, const std::string &value) { add_member(key, encode(value)); }

void JsonObject::add(const std::string &key, PetscReal value) { add_member(key, encode(value)); }

void JsonObject::add(const std::string &key, const Reals &values) { add_member(key, encode(values)); }

void JsonObject::add(const std::string &key, const std::vector<std::string> &values) {
  add_member(key, encode(values));
}

void JsonObject::add_member(const std::string &key, const std::string &encoded) {
  members_ += (members_.empty() ? "\n  " : ",\n  ") + encode(key) + ": " + encoded;
}

} // namespace pintcast
