#include "keeper/network.hpp"

#include <algorithm>
#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <random>
#include <sstream>
#include <thread>

namespace pintcast {
namespace {

/// For an address that leads nowhere, and for a caller that says nothing.
constexpr timeval greeting_time{3, 0};

void set_time_limit(int connection, timeval limit) {
  for (const int option : {SO_SNDTIMEO, SO_RCVTIMEO})
    setsockopt(connection, SOL_SOCKET, option, &limit, sizeof limit);
  const int on = 1;
  setsockopt(connection, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  setsockopt(connection, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
}

std::string receive_bytes(int connection, std::size_t length) {
  std::string bytes(length, '\0');
  for (std::size_t done = 0; done < length;) {
    const long part = uninterrupted([&] { return recv(connection, &bytes[done], length - done, 0); });
    refuse_if(part <= 0, ECONNRESET);
    done += part;
  }
  return bytes;
}

void send_bytes(int connection, const std::string &bytes) {
  refuse_if(!write_all(connection, bytes.data(), bytes.size()), ECONNRESET);
}

void send_message(int connection, const Message &message) {
  std::string bytes;
  const auto add_count = [&](std::uint64_t count) {
    bytes.append(reinterpret_cast<char *>(&count), sizeof count);
  };
  add_count(message.size());
  for (const std::string &word : message) {
    add_count(word.size());
    bytes += word;
  }
  send_bytes(connection, bytes);
}

Message receive_message(int connection) {
  const auto next_count = [&] {
    std::uint64_t count = 0;
    receive_bytes(connection, sizeof count).copy(reinterpret_cast<char *>(&count), sizeof count);
    return count;
  };
  Message message(next_count());
  for (std::string &word : message) word = receive_bytes(connection, next_count());
  return message;
}

/// The numeric host and port.
std::pair<std::string, std::string> spelled(const void *address) {
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  getnameinfo(static_cast<const sockaddr *>(address), sizeof(sockaddr_in6), host.data(), host.size(),
              port.data(), port.size(), NI_NUMERICHOST | NI_NUMERICSERV);
  return {host.data(), port.data()};
}

std::vector<std::string> own_hosts() {
  std::vector<std::string> hosts;
  ifaddrs *all = nullptr;
  succeeded(getifaddrs(&all));
  for (const int family : {AF_INET, AF_INET6})
    for (const ifaddrs *each = all; each != nullptr; each = each->ifa_next)
      if (each->ifa_addr != nullptr && each->ifa_addr->sa_family == family &&
          (each->ifa_flags & IFF_UP) != 0 && (each->ifa_flags & IFF_LOOPBACK) == 0)
        hosts.push_back(spelled(each->ifa_addr).first);
  freeifaddrs(all);
  hosts.emplace_back("127.0.0.1");
  return hosts;
}

Descriptor listening_socket() {
  // An IPv6 socket takes both kinds of address, but not every kernel has them.
  for (const int family : {AF_INET6, AF_INET}) {
    Descriptor socket(::socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const int off = 0;
    setsockopt(socket, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
    if (listen(socket, SOMAXCONN) == 0) return socket;
  }
  throw_errno(errno);
}

} // namespace

std::string new_secret() {
  std::random_device random;
  std::string secret(64, ' ');
  for (char &letter : secret) letter = static_cast<char>('a' + random() % 26);
  return secret;
}

Descriptor Peer::connect() {
  const std::lock_guard lock(mutex_);
  if (!idle_.empty()) {
    Descriptor connection = std::move(idle_.back());
    idle_.pop_back();
    return connection;
  }
  for (const std::string &host : contact_.hosts) {
    addrinfo wish{};
    wish.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV;
    addrinfo *address = nullptr;
    if (getaddrinfo(host.c_str(), contact_.port.c_str(), &wish, &address) != 0) continue;
    Descriptor connection(socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    set_time_limit(connection, greeting_time);
    const bool connected = ::connect(connection, address->ai_addr, address->ai_addrlen) == 0;
    freeaddrinfo(address);
    // Each side shows one half of the secret, so neither can be taken for a stranger at the same address.
    const std::size_t half = contact_.secret.size() / 2;
    try {
      refuse_if(!connected, errno);
      send_bytes(connection, contact_.secret.substr(0, half));
      refuse_if(receive_bytes(connection, half) != contact_.secret.substr(half), EACCES);
    } catch (const std::system_error &) {
      continue;
    }
    set_time_limit(connection, {});
    contact_.hosts = {host};
    return connection;
  }
  throw_errno(EHOSTUNREACH);
}

Descriptor Peer::start(const Message &message) {
  Descriptor connection = connect();
  send_message(connection, message);
  return connection;
}

Message Peer::finish(Descriptor connection) {
  Message answer = receive_message(connection);
  const std::lock_guard lock(mutex_);
  idle_.push_back(std::move(connection));
  return answer;
}

Listener::Listener(const std::string &secret, Handler handler)
    : handler_(std::move(handler)), socket_(listening_socket()) {
  sockaddr_in6 address{};
  socklen_t size = sizeof address;
  succeeded(getsockname(socket_, reinterpret_cast<sockaddr *>(&address), &size));
  contact_ = {own_hosts(), spelled(&address).second, secret};
  std::thread([this] {
    for (;;)
      if (const int connection = accept4(socket_, nullptr, nullptr, SOCK_CLOEXEC); connection >= 0)
        std::thread([this, connection] { serve(Descriptor(connection)); }).detach();
  }).detach();
}

void Listener::serve(const Descriptor &connection) {
  bool is_known = false;
  try {
    const std::size_t half = contact_.secret.size() / 2;
    set_time_limit(connection, greeting_time);
    if (receive_bytes(connection, half) != contact_.secret.substr(0, half)) return;
    is_known = ++callers_ > 0;
    send_bytes(connection, contact_.secret.substr(half));
    set_time_limit(connection, {});
    sockaddr_in6 address{};
    socklen_t size = sizeof address;
    getpeername(connection, reinterpret_cast<sockaddr *>(&address), &size);
    for (const std::string host = spelled(&address).first;;)
      send_message(connection, handler_(receive_message(connection), host));
  } catch (const std::system_error &) {
    if (is_known) --callers_;
  }
}

ContactFiles::ContactFiles(const std::string &keeper_name) {
  for (const std::string &folder : {canonical_path("."), canonical_path(environment_value("HOME"))})
    if (!folder.empty()) paths_.push_back(joined(folder, "." + keeper_name));
}

void ContactFiles::write(const Contact &contact) const {
  std::string text = contact.secret + " " + contact.port;
  for (const std::string &host : contact.hosts) text += " " + host;
  text += "\n";
  for (const std::string &path : paths_)
    write_all(Descriptor(open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600)), text.data(),
              text.size());
}

std::optional<Contact> ContactFiles::read() const {
  for (const std::string &path : paths_) {
    // Opening its folder makes NFS forget that the name was absent.
    const Descriptor folder(open(parent_of(path).c_str(), O_RDONLY | O_CLOEXEC));
    const auto status = status_at(path);
    const std::string text = status && status->st_uid == geteuid() ? contents_of(path) : "";
    if (text.empty() || text.back() != '\n') continue;
    std::istringstream words(text);
    Contact contact;
    words >> contact.secret >> contact.port;
    for (std::string host; words >> host;) contact.hosts.push_back(host);
    return contact;
  }
  return std::nullopt;
}

void ContactFiles::remove() const {
  for (const std::string &path : paths_) unlink(path.c_str());
}

} // namespace pintcast
