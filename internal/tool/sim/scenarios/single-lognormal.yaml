description: The paper's lognormal delays, with mu 3, 4 and 5
duration: 360s
datacenters: [dc1]
sla: {stale: 13.5%, fresh-within: 0, deadline: 200ms}
# The paper gives mu, and the median is e^mu milliseconds.
store: {servers: [{count: 9}], packet: lognormal 20.09ms 0.3}
changes:
  - at: 120s
    store: {packet: lognormal 54.6ms 0.4}
  - at: 240s
    store: {packet: lognormal 148.4ms 0.5}
