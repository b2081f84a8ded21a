#pragma once

#include <warpmap/result.h>

#include <string>

namespace warpmap::postgres {

/// Where a database is, and how to log in.
class Address {
 public:
  /// Takes what libpq does: a URL, or `key=value` pairs. No error repeats any part of it.
  static Result<Address> Parse(const std::string& url);

  /// It may hold a password, so it is for libpq alone.
  const std::string& secret_url() const { return url_; }

  /// For people, and without the password.
  const std::string& label() const { return label_; }

 private:
  Address() = default;

  std::string url_;
  std::string label_;
};

}  // namespace warpmap::postgres
