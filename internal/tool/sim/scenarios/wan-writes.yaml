description: Writes are held across three regions, and the longest link slows for a minute
duration: 3m
datacenters: [ireland, virginia, ohio]
sla: {stale: 2%, hold-on: writes}
links:
  - {between: [ireland, virginia], delay: exponential 35ms 1ms}
  - {between: [ireland, ohio], delay: exponential 40ms 1ms}
  - {between: [virginia, ohio], delay: exponential 5ms 1ms}
changes:
  - at: 1m
    links: [{between: [ireland, ohio], delay: exponential 60ms 1ms}]
  - at: 2m
    links: [{between: [ireland, ohio], delay: exponential 40ms 1ms}]
