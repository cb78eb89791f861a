description: One replica in three is down for a minute, with no hints, and the repair rate mends what it missed
duration: 360s
datacenters: [dc1]
sla: {stale: 2%, fresh-within: 100ms, deadline: 100ms, max-repair: 50%}
store:
  servers: [{count: 9, delay: 10ms}]
changes:
  - at: 60s
    store: {down: 1}
  - at: 120s
    store: {down: 0}
