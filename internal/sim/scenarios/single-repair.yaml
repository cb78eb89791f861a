description: The SLA of the paper's repair-rate experiment, kept here by the read delay
duration: 120s
datacenters: [dc1]
sla: {stale: 31%, fresh-within: 0, deadline: 100ms}
store:
  servers: [{count: 9, delay: 10ms}]
