#pragma once

#include <string_view>

/// The names of topics and frames, which have namespaces before them: "robot1/front/scan".
namespace warpmap::ros {

inline std::string_view WithoutSlash(std::string_view name) {
  return name.substr(name.starts_with('/') ? 1 : 0);
}

inline std::string_view BaseName(std::string_view name) { return name.substr(name.rfind('/') + 1); }

/// Empty, or with a slash at its end: "robot1/front/".
inline std::string_view Namespace(std::string_view name) {
  return name.substr(0, name.rfind('/') + 1);
}

/// By the conventions of REP 105.
inline bool IsBaseFrame(std::string_view frame) {
  return BaseName(frame) == "base_link" || BaseName(frame) == "base_footprint";
}
inline bool IsOdometryFrame(std::string_view frame) { return BaseName(frame).starts_with("odom"); }
inline bool IsMapFrame(std::string_view frame) {
  return BaseName(frame) == "map" || BaseName(frame) == "world";
}

/// By those of REP 103: z looks ahead, and y down.
inline bool IsOpticalFrame(std::string_view frame) {
  return BaseName(frame).find("optical") != std::string_view::npos;
}

}  // namespace warpmap::ros
