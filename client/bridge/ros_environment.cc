#include "client/bridge/ros_environment.h"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cstdlib>

#include "client/ros/names.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::bridge {
namespace {

std::string Variable(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

Status CheckRosName(std::string_view flag, std::string_view name) {
  const auto allowed = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_' || c == '/'; };
  const auto sound = [](std::string_view part) {
    return !part.empty() && (part[0] < '0' || part[0] > '9');
  };
  if (!name.empty() && std::ranges::all_of(name, allowed) &&
      std::ranges::all_of(Split(ros::WithoutSlash(name), '/'), sound)) {
    return {};
  }
  return Invalid(
      "{} is {}, but a ROS name is words of letters, digits and _, with / between them and no "
      "digit first",
      flag, Quoted(name));
}

}  // namespace

Result<Network> NetworkFromEnvironment() {
  constexpr int64_t kLastDomain = 232;  // Higher ones have no UDP ports.
  const std::string domain = Variable("ROS_DOMAIN_ID");
  const int64_t number = domain.empty() ? 0 : ParseInteger(domain).value_or(-1);
  if (number < 0 || number > kLastDomain)
    return Invalid("ROS_DOMAIN_ID is {}, but must be from 0 to {}", Quoted(domain), kLastDomain);
  const std::string local = Variable("ROS_LOCALHOST_ONLY");
  if (!local.empty() && local != "0" && local != "1")
    return Invalid("ROS_LOCALHOST_ONLY is {}, but must be 0 or 1", Quoted(local));
  const std::string range = Variable("ROS_AUTOMATIC_DISCOVERY_RANGE");
  return Network{static_cast<uint32_t>(number),
                 local == "1" || range == "LOCALHOST" || range == "OFF",
                 Variable("CYCLONEDDS_URI")};
}

Result<Options> ResolveNames(Options options) {
  if (options.space.ends_with('/')) options.space.pop_back();
  if (!options.space.empty()) {
    WARPMAP_TRY(CheckRosName("--namespace", options.space));
    options.space = std::string(ros::WithoutSlash(options.space)) + "/";
  }
  const auto resolve = [&](std::string_view flag, std::string& name) -> Status {
    WARPMAP_TRY(CheckRosName(flag, name));
    name = name.starts_with('/') ? name.substr(1) : options.space + name;
    return {};
  };
  WARPMAP_TRY(resolve("--map-topic", options.map_topic));
  ros::ScanOptions& scans = options.scans;
  if (!scans.tf_topic.empty()) WARPMAP_TRY(resolve("--tf-topic", scans.tf_topic));
  if (!scans.pose_topic.empty()) WARPMAP_TRY(resolve("--pose-topic", scans.pose_topic));
  if (!scans.covariance_topic.empty() && scans.covariance_topic != "none")
    WARPMAP_TRY(resolve("--covariance-topic", scans.covariance_topic));
  std::vector<std::string> sensors;
  for (const std::string_view name : Split(scans.topic, ',')) {
    if (!name.empty()) WARPMAP_TRY(resolve("--topic", sensors.emplace_back(name)));
  }
  scans.topic = fmt::format("{}", fmt::join(sensors, ","));
  return options;
}

}  // namespace warpmap::bridge
