description: The network of the paper's passive experiment, measured here by active probes
duration: 240s
datacenters: [dc1]
sla: {stale: 20%, fresh-within: 0, deadline: 200ms}
# The paper gives mu, and the median is e^mu milliseconds.
store: {servers: [{count: 9}], packet: lognormal 2.718ms 0.1}
changes:
  - at: 120s
    store: {packet: lognormal 7.389ms 0.2}
