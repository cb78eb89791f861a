description: The paper's geo experiment with a consistency SLA, under ALL
duration: 80s
datacenters: [origin, dc1, dc2, dc3]
sla: {stale: 38%, fresh-within: 1ms, deadline: 25ms, rule: all, reads: forwarded, laxity: 0}
paper-trip: 20ms
trust-clocks: true
# The most races that a prober can run: 3,000 for each leg and tick.
probe-rate: 4000
ping-rate: 200
store: {fit: lnkd-ssd, replicas: 1}
links:
  - delay: normal 20ms 1.41421ms # variance 2
changes:
  - at: 40s
    links:
      - delay: normal 22ms 1.48324ms # variance 2.2
