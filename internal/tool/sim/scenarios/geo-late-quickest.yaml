description: The paper's geo experiment with a latency SLA, under QUICKEST
duration: 80s
datacenters: [origin, dc1, dc2, dc3]
sla: {late: 27%, fresh-within: 0.1ms, deadline: 25ms, rule: quickest, reads: forwarded, laxity: 0}
paper-trip: 20ms
trust-clocks: true
# Late rests on the pings: 1,000 for each leg and tick.
probe-rate: 1000
ping-rate: 1000
store: {fit: lnkd-ssd, replicas: 1}
links:
  - delay: normal 20ms 1.41421ms # variance 2
changes:
  - at: 40s
    links:
      - delay: normal 22ms 1.48324ms # variance 2.2
