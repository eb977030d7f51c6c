#include "keeper/streams.hpp"

#include <poll.h>
#include <thread>

namespace pintcast {
namespace {

constexpr std::size_t piece_bytes = 1U << 16U;

std::pair<Descriptor, Descriptor> new_pipe_ends() {
  std::array<int, 2> ends{};
  succeeded(pipe2(ends.data(), O_CLOEXEC));
  return {Descriptor(ends[0]), Descriptor(ends[1])};
}

std::string next_piece(int from) {
  std::string piece(piece_bytes, '\0');
  pollfd ready{from, POLLIN, 0};
  poll(&ready, 1, -1);
  piece.resize(std::max(0L, uninterrupted([&] { return ::read(from, piece.data(), piece.size()); })));
  return piece;
}

} // namespace

Descriptor pipe_from(std::function<std::string(std::size_t)> read) {
  auto [reader, writer] = new_pipe_ends();
  std::thread([read = std::move(read), to = std::move(writer)] {
    for (std::size_t offset = 0;;) {
      const std::string piece = read(offset);
      if (piece.empty() || !write_all(to, piece.data(), piece.size())) return;
      offset += piece.size();
    }
  }).detach();
  return std::move(reader);
}

Descriptor SharedInput::take_over(Descriptor input) {
  return pipe_from([this, from = std::make_shared<Descriptor>(std::move(input))](std::size_t) {
    std::string piece = next_piece(*from);
    const std::lock_guard lock(mutex_);
    bytes_ += piece;
    ended_ = piece.empty();
    news_.notify_all();
    return piece;
  });
}

std::string SharedInput::read(std::size_t offset) {
  Lock lock(mutex_);
  news_.wait(lock, [&] { return ended_ || bytes_.size() > offset; });
  return bytes_.substr(offset, piece_bytes);
}

Descriptor HiddenOutput::new_pipe() {
  auto [reader, writer] = new_pipe_ends();
  std::thread([this, from = std::move(reader)] {
    constexpr std::size_t kept_bytes = 400;
    for (std::string piece; !(piece = next_piece(from)).empty();) {
      const std::lock_guard lock(mutex_);
      end_ += piece;
      if (end_.size() <= kept_bytes) continue;
      end_.erase(0, end_.size() - kept_bytes);
      if (end_.find('\n') + 1 < end_.size()) end_.erase(0, end_.find('\n') + 1);
    }
  }).detach();
  return std::move(writer);
}

std::string HiddenOutput::last_lines() {
  // The last piece may be still in the pipe.
  usleep(50000);
  const std::lock_guard lock(mutex_);
  return end_;
}

} // namespace pintcast
