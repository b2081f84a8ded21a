"""Starts Nav2 with warpmap-ros2 in place of SLAM, AMCL and the map server."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node, PushRosNamespace
from launch_ros.substitutions import FindPackageShare


def generate_launch_description() -> LaunchDescription:
    bridge = Node(
        executable="warpmap-ros2",  # From the PATH, as it is in no ROS package.
        arguments=["--publish-tf", "--server", LaunchConfiguration("server")],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],  # As Nav2 has them.
        output="screen",
        respawn=True,
        respawn_delay=2.0,
    )
    # It also gets this file's other arguments, such as params_file and use_sim_time.
    nav2 = IncludeLaunchDescription(PythonLaunchDescriptionSource(PathJoinSubstitution(
        [FindPackageShare("nav2_bringup"), "launch", "navigation_launch.py"])))
    return LaunchDescription([
        DeclareLaunchArgument("server", default_value="127.0.0.1:50051"),
        DeclareLaunchArgument("namespace", default_value=""),
        GroupAction([PushRosNamespace(LaunchConfiguration("namespace")), bridge, nav2]),
    ])
