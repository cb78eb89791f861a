description: A lag beyond the deadline, with a split hold
duration: 180s
datacenters: [dc1]
sla: {stale: 13.5%, fresh-within: 0, deadline: 25ms, hold: split}
# Lag has mu 3 and latency mu 1.
store: {replicas: 1, write: lognormal 20.0855ms 0.4, ack: 0, read: 0, response: lognormal 2.71828ms 0.2}
