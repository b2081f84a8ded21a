#include "client/ros/rigid.h"

#include <Eigen/Geometry>

namespace warpmap::ros {
namespace {

Eigen::Quaterniond Rotation(const Rigid& rigid) {
  return Eigen::Quaterniond(rigid.rotation.data());
}

Eigen::Vector3d Translation(const Rigid& rigid) {
  return Eigen::Vector3d(rigid.translation.data());
}

Rigid MakeRigid(const Eigen::Vector3d& t, const Eigen::Quaterniond& q) {
  return {{t.x(), t.y(), t.z()}, {q.x(), q.y(), q.z(), q.w()}};
}

}  // namespace

bool Normalise(Rigid& rigid) {
  if (!Translation(rigid).allFinite() || !(std::abs(Rotation(rigid).norm() - 1) < 0.5))
    return false;
  rigid = MakeRigid(Translation(rigid), Rotation(rigid).normalized());
  return true;
}

Rigid Chain(const Rigid& outer, const Rigid& inner) {
  return MakeRigid(Translation(outer) + Rotation(outer) * Translation(inner),
                   Rotation(outer) * Rotation(inner));
}

Rigid Invert(const Rigid& rigid) {
  const Eigen::Quaterniond back = Rotation(rigid).conjugate();
  return MakeRigid(back * -Translation(rigid), back);
}

Rigid Interpolate(const Rigid& from, const Rigid& to, double share) {
  return MakeRigid(Translation(from) + share * (Translation(to) - Translation(from)),
                   Rotation(from).slerp(share, Rotation(to)));
}

Pose FromAbove(const Rigid& rigid) {
  const Eigen::Vector3d ahead = Rotation(rigid) * Eigen::Vector3d::UnitX();
  return {rigid.translation[0], rigid.translation[1], std::atan2(ahead.y(), ahead.x())};
}

Rigid OnTheFloor(const Pose& pose) {
  return {{pose.x, pose.y, 0}, {0, 0, std::sin(pose.yaw / 2), std::cos(pose.yaw / 2)}};
}

Rigid Remount(const Rigid& robot, const Rigid& sensor, const Pose& mount) {
  const Pose wanted = Compose(FromAbove(robot), mount);
  return Chain(Chain(OnTheFloor(wanted), Invert(OnTheFloor(FromAbove(sensor)))), sensor);
}

double Uprightness(const Rigid& rigid) { return (Rotation(rigid) * Eigen::Vector3d::UnitZ()).z(); }

PointMover::PointMover(const Rigid& frame) {
  Eigen::Map<Eigen::Matrix<double, 3, 4, Eigen::RowMajor>> rows(rows_.data());
  rows << Rotation(frame).toRotationMatrix(), Translation(frame);
}

}  // namespace warpmap::ros
