# A trial on one machine: three Cassandra datacenters of one node, with all of GeoPCAP around them.
#
#   docker compose -f deploy/compose/compose.yaml up --build --detach
#
# Nothing here has TLS or a password, so ports are published on loopback only.
name: geopcap

x-cassandra: &cassandra
  image: cassandra:5.0
  healthcheck:
    test: [CMD, cqlsh, --execute, SELECT now() FROM system.local]
    interval: 10s
    timeout: 20s
    start_period: 5m

x-cassandra-settings: &cassandra-settings
  CASSANDRA_CLUSTER_NAME: geopcap
  CASSANDRA_ENDPOINT_SNITCH: GossipingPropertyFileSnitch
  CASSANDRA_SEEDS: cassandra-dc1
  MAX_HEAP_SIZE: 768M
  HEAP_NEWSIZE: 200M

x-geopcap: &geopcap
  image: geopcap:dev
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 15s # A proxy takes up to 10 s to answer the reads that it has.
  depends_on: [fed1] # which builds the image

x-daemon-settings: &daemon-settings
  GEOPCAP_INSECURE: "true"
  GEOPCAP_DATA_DIR: /var/lib/geopcap
  GEOPCAP_JOIN: fed1:7401,fed2:7401,fed3:7401

x-federator: &federator
  <<: *geopcap
  environment:
    <<: *daemon-settings
    GEOPCAP_LISTEN: 0.0.0.0:7400
    GEOPCAP_GOSSIP: 0.0.0.0:7401
    GEOPCAP_RAFT: 0.0.0.0:7402
    GEOPCAP_BOOTSTRAP_EXPECT: "3"
  healthcheck:
    test: [CMD, /usr/local/bin/geopcap, sla, list] # It takes a leader to answer.
    interval: 10s
    start_period: 1m

x-agent: &agent
  <<: *geopcap
  environment:
    <<: *daemon-settings
    GEOPCAP_LISTEN: 0.0.0.0:7410
    GEOPCAP_GOSSIP: 0.0.0.0:7411
    GEOPCAP_PROXY: 0.0.0.0:9043
  # The probe keyspace takes its replication from the application's.
  depends_on:
    fed1: { condition: service_started }
    schema: { condition: service_completed_successfully }

services:
  # Nodes join a ring one at a time.
  cassandra-dc1:
    <<: *cassandra
    environment: { <<: *cassandra-settings, CASSANDRA_DC: dc1 }
    volumes: ["cassandra-dc1:/var/lib/cassandra"]
  cassandra-dc2:
    <<: *cassandra
    environment: { <<: *cassandra-settings, CASSANDRA_DC: dc2 }
    volumes: ["cassandra-dc2:/var/lib/cassandra"]
    depends_on: { cassandra-dc1: { condition: service_healthy } }
  cassandra-dc3:
    <<: *cassandra
    environment: { <<: *cassandra-settings, CASSANDRA_DC: dc3 }
    volumes: ["cassandra-dc3:/var/lib/cassandra"]
    depends_on: { cassandra-dc2: { condition: service_healthy } }
  schema:
    image: cassandra:5.0
    entrypoint: [cqlsh, cassandra-dc1, --request-timeout=60, --file=/schema.cql]
    volumes: ["./schema.cql:/schema.cql:ro"]
    depends_on: { cassandra-dc3: { condition: service_healthy } }

  fed1:
    <<: *federator
    build: { context: ../.., dockerfile: deploy/Dockerfile }
    pull_policy: build
    depends_on: []
    command: federator --id fed1 --advertise fed1
    volumes: ["fed1:/var/lib/geopcap"]
    ports: ["127.0.0.1:7400:7400"]
  fed2:
    <<: *federator
    command: federator --id fed2 --advertise fed2
    volumes: ["fed2:/var/lib/geopcap"]
  fed3:
    <<: *federator
    command: federator --id fed3 --advertise fed3
    volumes: ["fed3:/var/lib/geopcap"]

  # The agents' own proxies serve drivers on the host, which must be told the published address.
  agent-dc1:
    <<: *agent
    command: agent --dc dc1 --advertise agent-dc1 --cassandra cassandra-dc1 --proxy-advertise 127.0.0.1:9043
    volumes: ["agent-dc1:/var/lib/geopcap"]
    ports: ["127.0.0.1:9043:9043"]
  agent-dc2:
    <<: *agent
    command: agent --dc dc2 --advertise agent-dc2 --cassandra cassandra-dc2 --proxy-advertise 127.0.0.1:9044
    volumes: ["agent-dc2:/var/lib/geopcap"]
    ports: ["127.0.0.1:9044:9043"]
  agent-dc3:
    <<: *agent
    command: agent --dc dc3 --advertise agent-dc3 --cassandra cassandra-dc3 --proxy-advertise 127.0.0.1:9045
    volumes: ["agent-dc3:/var/lib/geopcap"]
    ports: ["127.0.0.1:9045:9043"]

  # A sidecar serves drivers in other containers, at sidecar-dc1:9042.
  sidecar-dc1:
    <<: *geopcap
    command: >-
      proxy --listen 0.0.0.0:9042 --upstream cassandra-dc1 --agent agent-dc1:7410 --name sidecar-dc1
      --data-dir /var/lib/geopcap --metrics-listen 0.0.0.0:7420 --insecure
    volumes: ["sidecar-dc1:/var/lib/geopcap"]

  sla:
    <<: *geopcap
    restart: on-failure:5
    command: sla set carts --stale 1% --fresh-within 0ms --deadline 100ms --tables shop.carts --server fed1:7400
    depends_on: { fed1: { condition: service_healthy } }

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]
  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/var/lib/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]

volumes:
  cassandra-dc1:
  cassandra-dc2:
  cassandra-dc3:
  fed1:
  fed2:
  fed3:
  agent-dc1:
  agent-dc2:
  agent-dc3:
  sidecar-dc1:
  prometheus:
