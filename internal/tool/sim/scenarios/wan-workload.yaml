description: YCSB B in three datacenters under hybrid measurement; then one hot key, and then hardly any race
duration: 5m
datacenters: [dc1, dc2, dc3]
sla: {stale: 2%, fresh-within: 10ms, deadline: 100ms, measure: hybrid}
workload: {rate: 500, writes: 5%, keys: 500}
links:
  - delay: exponential 35ms 1ms
  - {between: [dc1, dc3], delay: exponential 40ms 1ms}
changes:
  - at: 2m
    workload: {keys: 1}
  - at: 3m
    workload: {keys: 100000, writes: 1%}
