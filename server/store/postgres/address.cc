#include "server/store/postgres/address.h"

#include <libpq-fe.h>

#include <map>
#include <memory>

#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::postgres {
namespace {

/// With a bare @ or / in a password, libpq would take the rest of it for the host, the port or the
/// database, and name that in its errors.
bool MayLeakItsPassword(std::string_view url) {
  const size_t scheme = url.find("://");
  if (!url.starts_with("postgres") || scheme == std::string_view::npos) return false;
  std::string_view rest = url.substr(scheme + 3);
  if (const size_t end = rest.find_first_of("@/");
      end != std::string_view::npos && rest[end] == '@')
    rest.remove_prefix(end + 1);
  return rest.substr(0, rest.find('=', rest.find('?'))).find('@') != std::string_view::npos;
}

}  // namespace

Result<Address> Address::Parse(const std::string& url) {
  constexpr size_t kLongest = 8192;
  if (url.size() > kLongest) return Invalid("the database's URL is longer than {} bytes", kLongest);
  // Without libpq's own error, which quotes the text.
  const std::unique_ptr<PQconninfoOption, decltype(&PQconninfoFree)> options(
      MayLeakItsPassword(url) ? nullptr : PQconninfoParse(url.c_str(), nullptr), PQconninfoFree);
  if (!options) {
    return Invalid(
        "the database's URL cannot be read. Write it as postgresql://USER:PASSWORD@HOST:PORT/NAME, "
        "with %40 for an @, %2F for a / and %25 for a % in the password");
  }
  std::map<std::string, std::string> given;
  for (const PQconninfoOption* option = options.get(); option->keyword != nullptr; ++option) {
    if (option->val != nullptr) given[option->keyword] = option->val;
  }
  Address address;
  address.url_ = url;
  address.label_ = "the database";
  if (!given["dbname"].empty()) address.label_ += " " + Quoted(given["dbname"]);
  if (!given["host"].empty()) address.label_ += " on " + Escaped(given["host"]);
  return address;
}

}  // namespace warpmap::postgres
