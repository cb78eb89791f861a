description: The paper's passive experiment. Its keys are not stated, and only a hot one needs any hold for this target
duration: 240s
datacenters: [dc1]
sla: {stale: 20%, fresh-within: 0, deadline: 200ms, measure: passive}
workload: {rate: 2000, writes: 20%, keys: 1}
# The paper gives mu, and the median is e^mu milliseconds.
store: {servers: [{count: 9}], packet: lognormal 2.718ms 0.1}
changes:
  - at: 120s
    store: {packet: lognormal 7.389ms 0.2}
