# One datacenter's agent. Run it with: geopcap agent --config agent.yaml
# The keys are the flags of `geopcap agent`.
dc: us-east # as nodetool status shows it
data-dir: /var/lib/geopcap/agent

cassandra: [cassandra1.us-east.example.com, cassandra2.us-east.example.com]
cassandra-username: geopcap # --print-cql shows the rights that it needs
cassandra-password-file: /etc/geopcap/cassandra.password
cassandra-tls-ca: /etc/geopcap/cassandra-ca.pem
probe-rate: 200 # operations a second, however many SLAs there are

# The application connects here, in place of Cassandra.
proxy: 0.0.0.0:9043
proxy-tls-cert: /etc/geopcap/agent.pem
proxy-tls-key: /etc/geopcap/agent.key

listen: 0.0.0.0:7410 # the API, /metrics, /healthz and /readyz
gossip: 0.0.0.0:7411 # TCP and UDP
advertise: agent.us-east.example.com # must be a name in the certificate
join: [fed1.example.com:7401, fed2.example.com:7401, fed3.example.com:7401]

# Any address but loopback needs these four.
tls-cert: /etc/geopcap/agent.pem
tls-key: /etc/geopcap/agent.key
tls-ca: /etc/geopcap/ca.pem
gossip-key-file: /etc/geopcap/gossip.key # the same for every daemon

log-format: json

# Optional: SLAs that this agent keeps by itself, written as for `geopcap sla apply`.
slas:
  - name: sessions
    stale: 1%
    fresh-within: 5ms
    deadline: 50ms
    tables: [auth.sessions]
    datacenters: [us-east]
