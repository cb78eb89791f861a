description: Stale against fresh-within, for several read repair rates
duration: 120s
datacenters: [dc1]
sla: {stale: 13.5%, fresh-within: 0, deadline: 150ms}
# The paper gives no spread for its 10ms. Without one, no replica would lag another.
store:
  servers: [{count: 9, delay: lognormal 10ms 0.5}]
sweep: {share: stale, to: 40ms, holds: [0], repairs: [0, 10%, 100%]}
