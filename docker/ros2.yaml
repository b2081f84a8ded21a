# A server, and the bridge to a ROS 2 robot on this machine or its network. The viewer is at
# http://127.0.0.1:8080/, and the server's log has its password.
name: warpmap-ros2

services:
  server:
    extends:
      file: compose.yaml
      service: server

  bridge:
    image: localhost/warpmap:latest
    pull_policy: never # The server's service builds the image.
    command: "with-token warpmap-ros2 ${WARPMAP_ROS2_FLAGS:- }"
    # DDS finds its peers by multicast, and tells them its own address.
    network_mode: host
    environment:
      WARPMAP_SERVER: 127.0.0.1:${WARPMAP_PORT:-50051}
      WARPMAP_TOKEN: "${WARPMAP_TOKEN:- }"
      ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-0}
      ROS_LOCALHOST_ONLY: ${ROS_LOCALHOST_ONLY:-0}
      ROS_AUTOMATIC_DISCOVERY_RANGE: ${ROS_AUTOMATIC_DISCOVERY_RANGE:-SUBNET}
      ROS_STATIC_PEERS:
      # A file that it names must be mounted too.
      CYCLONEDDS_URI:
      # So that the bridge can warn of them, or refuse to start.
      ROS_DISCOVERY_SERVER:
      ROS_SECURITY_ENABLE:
      ROS_SECURITY_STRATEGY:
    volumes:
      - tokens:/tokens:ro
    read_only: true
    cap_drop: [ALL]
    depends_on:
      server:
        condition: service_healthy
    # To send its last scans. Podman's Docker API gives no time unless it is stated.
    stop_grace_period: 10s
    restart: unless-stopped

volumes:
  maps:
  tokens:
