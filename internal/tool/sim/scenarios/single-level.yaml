description: Writes to a replica turn slow, a quorum is then faster than the hold, and for a while there is no quorum
duration: 360s
datacenters: [dc1]
sla: {stale: 5%, fresh-within: 10ms, deadline: 100ms, max-level: ALL}
changes:
  - at: 60s
    store: {write: measured 1ms 1ms 1ms 1ms 1ms 1ms 1ms 80ms}
  - at: 150s
    store: {down: 2}
  - at: 210s
    store: {down: 0}
  - at: 290s
    store: {fit: lnkd-ssd}
