description: The paper's latency SLA in one datacenter, as five of nine servers slow to 26ms
duration: 240s
datacenters: [dc1]
sla: {late: 23.75%, fresh-within: 0, deadline: 150ms}
store:
  servers: [{count: 9, delay: 10ms}]
changes:
  - at: 120s
    store:
      servers: [{count: 4, delay: 10ms}, {count: 5, delay: 26ms}]
