#include "server/web/site_check.h"

#include <arpa/inet.h>

#include "server/service/access.h"

namespace warpmap::web {
namespace {

Address HostOf(const httplib::Request& request) {
  const std::string host = request.get_header_value("Host");
  const Result<Address> address = ParseAddress(host);
  return address ? *address : Address{host};
}

bool IsNumeric(const Address& address) {
  in_addr ipv4{};
  return address.host.starts_with('[') || inet_pton(AF_INET, address.host.c_str(), &ipv4) == 1;
}

/// Browsers send Sec-Fetch-Site only to HTTPS and to loopback, but Origin with every POST.
bool IsFromOwnOrigin(const httplib::Request& request) {
  if (request.has_header("Sec-Fetch-Site"))
    return request.get_header_value("Sec-Fetch-Site") == "same-origin";
  return !request.has_header("Origin") ||
         request.get_header_value("Origin").ends_with("://" + request.get_header_value("Host"));
}

}  // namespace

bool AsksForLoopback(const httplib::Request& request) {
  const Address address = HostOf(request);
  return address.host.empty() || address.IsLoopback();
}

Status CheckOwnSite(const httplib::Request& request, bool is_guarded) {
  // No form can send this header, and another site's script only after a preflight, which fails.
  if (!request.has_header("Warpmap-Edit") || !IsFromOwnOrigin(request)) {
    return Error{ErrorCode::kPermissionDenied,
                 "an edit must come from the viewer's own page, with the header Warpmap-Edit"};
  }
  if (is_guarded || AsksForLoopback(request) || IsNumeric(HostOf(request))) return {};
  return Error{ErrorCode::kPermissionDenied,
               "without a token, the viewer edits only when it is opened by the server's IP "
               "address, since any site can point a name at that"};
}

}  // namespace warpmap::web
