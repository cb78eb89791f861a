# A sidecar, on the application's machine. Run it with: geopcap proxy --config proxy.yaml
# The keys are the flags of `geopcap proxy`.
listen: 127.0.0.1:9043 # the application's only contact point
upstream: [cassandra1.us-east.example.com, cassandra2.us-east.example.com]
cassandra-tls-ca: /etc/geopcap/cassandra-ca.pem

agent: agent.us-east.example.com:7410,standby.us-east.example.com:7410 # of the same datacenter
data-dir: /var/lib/geopcap/proxy # the last holds, for a start while the agent is gone

metrics-listen: 0.0.0.0:7420 # /metrics, /healthz and /readyz

# A reader's certificate, or an agent's to sample for passive and hybrid SLAs.
# To serve metrics, it must name this machine.
tls-cert: /etc/geopcap/proxy.pem
tls-key: /etc/geopcap/proxy.key
tls-ca: /etc/geopcap/ca.pem

log-format: json
