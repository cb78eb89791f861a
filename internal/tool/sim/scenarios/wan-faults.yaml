description: Three regions through a jump, a ramp, loss, a partition, pauses, a clock step and a lost federator
duration: 8m
datacenters: [virginia, ireland, ohio]
sla: {stale: 5%, fresh-within: 10ms, deadline: 100ms}
links:
  - {between: [virginia, ireland], delay: exponential 35ms 1ms}
  - {between: [virginia, ohio], delay: measured 5.1ms 5.2ms 5.2ms 5.4ms 6.3ms}
  - {between: [ireland, ohio], delay: lognormal 40ms 0.03}
clocks:
  - {datacenter: ireland, offset: 500ms, drift: 50ppm}
changes:
  - at: 1m
    links: [{between: [virginia, ireland], delay: exponential 55ms 1ms}]
  - at: 2m
    over: 30s
    links: [{between: [virginia, ireland], delay: exponential 35ms 1ms}]
  - at: 3m
    links: [{from: ireland, loss: 1%}]
  - at: 4m
    links: [{from: ireland, loss: 100%}, {to: ireland, loss: 100%}]
  - at: 5m
    links: [{loss: 0}]
  - at: 6m
    store: {pause: 200ms, pause-every: 30s}
    clocks: [{datacenter: ireland, offset: -2s}]
    reports: {delay: exponential 100ms 300ms, loss: 20%}
  - at: 7m
    reports: {loss: 100%}
    links: [{from: ireland, replication: 25ms}]
