# A cluster to try on one machine: three members of etcd, and the groups a and b with two nodes each.
#
# export DB_PASSWORD=$(openssl rand -hex 32)
# docker compose -f docker/compose.cluster.yaml up --build --wait
# docker compose -f docker/compose.cluster.yaml exec a1 tidewatch cluster rebalance --url "redis://:$DB_PASSWORD@127.0.0.1"
#
# If etcd's volumes are lost, stop the nodes and give their volumes to `tidewatch recover`: see docs/cluster-recovery.md.
name: tidewatch-cluster

x-confined: &confined
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

# etcd has no password here, and holds the cluster's secret. So it is on a network that leads nowhere else.
x-etcd: &etcd
  <<: *confined
  image: quay.io/coreos/etcd:v3.5.30
  networks: [inside]

x-etcd-settings: &etcd-settings
  ETCD_DATA_DIR: /data/etcd
  # Nodes compact etcd only while it has no users, or theirs has the root role.
  ETCD_AUTO_COMPACTION_RETENTION: 1m
  ETCD_LISTEN_CLIENT_URLS: http://0.0.0.0:2379
  ETCD_LISTEN_PEER_URLS: http://0.0.0.0:2380
  ETCD_INITIAL_CLUSTER: etcd1=http://etcd1:2380,etcd2=http://etcd2:2380,etcd3=http://etcd3:2380

x-node: &node
  <<: *confined
  build:
    context: ..
    dockerfile: docker/Dockerfile
  networks: [inside, default]
  ulimits:
    nofile: 100000
  # A node writes a snapshot before it stops.
  stop_grace_period: 2m
  # The group that starts first has all slots.
  depends_on:
    a1:
      condition: service_healthy

x-node-settings: &node-settings
  TIDEWATCH_REQUIREPASS: ${DB_PASSWORD:?set DB_PASSWORD to the password of the default user}
  TIDEWATCH_CLUSTER_ETCD: http://etcd1:2379,http://etcd2:2379,http://etcd3:2379
  TIDEWATCH_CLUSTER_PORT: "17379"
  # Clients are sent to the ports on the host, and nodes to each other's names.
  TIDEWATCH_CLUSTER_ANNOUNCE_IP: 127.0.0.1

services:
  etcd1:
    <<: *etcd
    environment:
      <<: *etcd-settings
      ETCD_NAME: etcd1
      ETCD_ADVERTISE_CLIENT_URLS: http://etcd1:2379
      ETCD_INITIAL_ADVERTISE_PEER_URLS: http://etcd1:2380
    volumes: ["etcd1:/data"]

  etcd2:
    <<: *etcd
    environment:
      <<: *etcd-settings
      ETCD_NAME: etcd2
      ETCD_ADVERTISE_CLIENT_URLS: http://etcd2:2379
      ETCD_INITIAL_ADVERTISE_PEER_URLS: http://etcd2:2380
    volumes: ["etcd2:/data"]

  etcd3:
    <<: *etcd
    environment:
      <<: *etcd-settings
      ETCD_NAME: etcd3
      ETCD_ADVERTISE_CLIENT_URLS: http://etcd3:2379
      ETCD_INITIAL_ADVERTISE_PEER_URLS: http://etcd3:2380
    volumes: ["etcd3:/data"]

  a1:
    <<: *node
    depends_on: [etcd1, etcd2, etcd3]
    environment:
      <<: *node-settings
      TIDEWATCH_CLUSTER_GROUP: a
      TIDEWATCH_CLUSTER_ANNOUNCE_BUS_IP: a1
      TIDEWATCH_CLUSTER_ANNOUNCE_PORT: "7001"
      TIDEWATCH_CLUSTER_ANNOUNCE_HTTP: http://127.0.0.1:8001
    ports: ["127.0.0.1:7001:7379", "127.0.0.1:8001:8080"]
    volumes: ["a1:/data"]

  a2:
    <<: *node
    environment:
      <<: *node-settings
      TIDEWATCH_CLUSTER_GROUP: a
      TIDEWATCH_CLUSTER_ANNOUNCE_BUS_IP: a2
      TIDEWATCH_CLUSTER_ANNOUNCE_PORT: "7002"
      TIDEWATCH_CLUSTER_ANNOUNCE_HTTP: http://127.0.0.1:8002
    ports: ["127.0.0.1:7002:7379", "127.0.0.1:8002:8080"]
    volumes: ["a2:/data"]

  b1:
    <<: *node
    environment:
      <<: *node-settings
      TIDEWATCH_CLUSTER_GROUP: b
      TIDEWATCH_CLUSTER_ANNOUNCE_BUS_IP: b1
      TIDEWATCH_CLUSTER_ANNOUNCE_PORT: "7003"
      TIDEWATCH_CLUSTER_ANNOUNCE_HTTP: http://127.0.0.1:8003
    ports: ["127.0.0.1:7003:7379", "127.0.0.1:8003:8080"]
    volumes: ["b1:/data"]

  b2:
    <<: *node
    environment:
      <<: *node-settings
      TIDEWATCH_CLUSTER_GROUP: b
      TIDEWATCH_CLUSTER_ANNOUNCE_BUS_IP: b2
      TIDEWATCH_CLUSTER_ANNOUNCE_PORT: "7004"
      TIDEWATCH_CLUSTER_ANNOUNCE_HTTP: http://127.0.0.1:8004
    ports: ["127.0.0.1:7004:7379", "127.0.0.1:8004:8080"]
    volumes: ["b2:/data"]

networks:
  default:
  inside:
    internal: true

volumes:
  etcd1:
  etcd2:
  etcd3:
  a1:
  a2:
  b1:
  b2:
