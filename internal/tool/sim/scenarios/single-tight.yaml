description: The paper's 25ms deadline, with mu 1, 1.5 and 1
duration: 360s
datacenters: [dc1]
sla: {stale: 12.5%, fresh-within: 0, deadline: 25ms}
# The paper gives mu, and the median is e^mu milliseconds.
store: {servers: [{count: 9}], packet: lognormal 2.718ms 0.1}
changes:
  - at: 120s
    store: {packet: lognormal 4.482ms 0.15}
  - at: 240s
    store: {packet: lognormal 2.718ms 0.1}
