# One of three federators. Run it with: geopcap federator --config federator.yaml
# The keys are the flags of `geopcap federator`.
id: fed1 # for life; on the other two, change this and advertise
data-dir: /var/lib/geopcap/federator

listen: 0.0.0.0:7400 # the API, /metrics, /healthz and /readyz
gossip: 0.0.0.0:7401 # TCP and UDP
raft: 0.0.0.0:7402
advertise: fed1.example.com # must be a name in the certificate

# The same on all three. Put each in another region, so that losing one leaves a majority.
bootstrap-expect: 3
join: [fed1.example.com:7401, fed2.example.com:7401, fed3.example.com:7401]

# Any address but loopback needs these four. `geopcap tls init` makes them.
tls-cert: /etc/geopcap/federator.pem
tls-key: /etc/geopcap/federator.key
tls-ca: /etc/geopcap/ca.pem
gossip-key-file: /etc/geopcap/gossip.key # the same for every daemon

log-format: json
