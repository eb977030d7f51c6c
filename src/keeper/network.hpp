// How the keepers of a job's nodes reach each other. MPI cannot serve, since it starts only with the program.
#pragma once

#include "keeper/posix.hpp"

#include <functional>

namespace pintcast {

using Message = std::vector<std::string>;

struct Contact {
  std::vector<std::string> hosts;
  std::string port;
  /// Whoever connects must know it. Only the user can read the file that holds it.
  std::string secret;
};

/// Another node's keeper. Throws std::system_error if it cannot be reached.
class Peer {
public:
  explicit Peer(Contact contact) : contact_(std::move(contact)) {}

  Message ask(const Message &message) { return finish(start(message)); }
  /// For asking many at once.
  Descriptor start(const Message &message);
  Message finish(Descriptor connection);

private:
  Descriptor connect();

  std::mutex mutex_;
  Contact contact_;
  std::vector<Descriptor> idle_;
};

/// Answers other keepers, each connection on a thread of its own.
class Listener {
public:
  using Handler = std::function<Message(const Message &, const std::string &host)>;

  Listener(const std::string &secret, Handler handler);
  const Contact &contact() const { return contact_; }
  /// A keeper stays connected for as long as it lives.
  bool has_callers() const { return callers_ > 0; }

private:
  void serve(const Descriptor &connection);

  Contact contact_;
  Handler handler_;
  Descriptor socket_;
  std::atomic<int> callers_ = 0;
};

std::string new_secret();

/// The hidden files by which the other keepers find the first rank's. They are gone before the program
/// starts.
class ContactFiles {
public:
  explicit ContactFiles(const std::string &keeper_name);

  void write(const Contact &contact) const;
  std::optional<Contact> read() const;
  void remove() const;

private:
  std::vector<std::string> paths_;
};

} // namespace pintcast
