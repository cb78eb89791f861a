description: Late against the deadline, at the hold that keeps 13.5% stale
duration: 120s
datacenters: [dc1]
sla: {stale: 13.5%, fresh-within: 0, deadline: 150ms}
# The paper gives neither a spread for its 10ms nor the store's own times: these are our choice.
store:
  fit: ymmr
  servers: [{count: 9, delay: lognormal 10ms 0.3}]
sweep: {share: late, to: 200ms}
