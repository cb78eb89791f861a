# Set these with: geopcap sla apply -f slas.yaml
# The keys are the flags of `geopcap sla set`.
slas:
  # A consistency SLA: at most 1% of reads miss a write that is 10 ms old.
  - name: carts
    stale: 1%
    fresh-within: 10ms
    deadline: 100ms
    tables: [shop.carts, shop.orders]

  # A latency SLA: as fresh as can be, while 95% of reads finish within 50 ms.
  - name: feed
    late: 5%
    fresh-within: 0ms
    deadline: 50ms
    tables: [social.feed]
    datacenters: [us-east, eu-west] # by default, every one that has joined

    # The rest are defaults.
    rule: all # or quickest: one leg that meets the bound is enough
    reads: local # or forwarded: Cassandra asks the other datacenters
    max-hold: 500ms
    window: 1m
    controller: pid # or the paper's multiplicative and paper-pid
    metric: freshness # or visibility: a write's age counts from its acknowledgement
