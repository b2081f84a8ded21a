#pragma once

#include <warpmap/pose.h>

#include <Eigen/Core>
#include <Eigen/LU>
#include <cmath>

#include "server/match/params.h"

namespace warpmap::match {

/// Over x, y and yaw.
using Vector3 = Eigen::Vector3d;
using Matrix3 = Eigen::Matrix3d;

inline double Square(double value) { return value * value; }

inline Vector3 Difference(const Pose& a, const Pose& b) {
  return {a.x - b.x, a.y - b.y, WrapAngle(a.yaw - b.yaw)};
}

inline Pose Shifted(const Pose& pose, const Vector3& by) {
  return {pose.x + by.x(), pose.y + by.y(), pose.yaw + by.z()};
}

template <typename A, typename B>
double Distance(const A& a, const B& b) {
  return std::sqrt(Square(a.x - b.x) + Square(a.y - b.y));
}

inline bool Within(const Pose& a, const Pose& b, double metres, double radians) {
  return Distance(a, b) <= metres && std::abs(WrapAngle(a.yaw - b.yaw)) <= radians;
}

inline bool Within(const Pose& a, const Pose& b, const Spread& limits) {
  return Within(a, b, limits.position, limits.yaw);
}

inline Matrix3 ToMatrix(const Covariance& covariance) { return Matrix3(covariance.data()); }

inline Covariance ToCovariance(const Matrix3& matrix) {
  Covariance covariance{};
  Matrix3::Map(covariance.data()) = (matrix + matrix.transpose()) / 2;
  return covariance;
}

inline Matrix3 FromDeviations(double position, double yaw) {
  return Vector3(Square(position), Square(position), Square(yaw)).asDiagonal();
}

inline Matrix3 CovarianceOf(const Spread& spread) {
  return FromDeviations(spread.position, spread.yaw);
}

inline Matrix3 InformationOf(const Spread& spread) {
  return FromDeviations(1 / spread.position, 1 / spread.yaw);
}

/// A covariance over axes that are turned by `yaw`, over the unturned ones.
inline Matrix3 Turned(const Matrix3& covariance, double yaw) {
  return ToMatrix(CovarianceFromBodyFrame(ToCovariance(covariance), yaw));
}

/// The covariance of `to`, if it is fixed to `from`.
inline Matrix3 Carried(const Matrix3& covariance, const Pose& from, const Pose& to) {
  return ToMatrix(CarryCovariance({}, ToCovariance(covariance), {to.x - from.x, to.y - from.y, 0}));
}

/// A Gaussian belief in one pose, in the frame of another. Its information may be singular.
struct Belief {
  Pose pose{};
  Matrix3 information = Matrix3::Zero();
};

inline Spread SpreadOf(const Matrix3& covariance) {
  const double mean = (covariance(0, 0) + covariance(1, 1)) / 2;
  const double excess = std::sqrt(Square(covariance(0, 0) - mean) + Square(covariance(0, 1)));
  return {std::sqrt(std::max(0.0, mean + excess)), std::sqrt(std::max(0.0, covariance(2, 2)))};
}

/// The information that is left after adding an independent error. It may be singular.
inline Matrix3 Softened(const Matrix3& information, const Spread& by) {
  return (Matrix3::Identity() + information * CovarianceOf(by)).inverse() * information;
}

/// What is known of a pose before anything is: enough to keep every matrix invertible.
inline Matrix3 Ignorance() { return InformationOf(kCertainty.ignorance); }

inline Spread SpreadOfInformation(const Matrix3& information) {
  return SpreadOf((information + Ignorance()).inverse());
}

/// Whether this information alone settles a pose in every direction.
inline bool IsFirm(const Matrix3& information) {
  const Spread spread = SpreadOfInformation(information);
  return spread.position < kCertainty.firm.position && spread.yaw < kCertainty.firm.yaw;
}

}  // namespace warpmap::match
