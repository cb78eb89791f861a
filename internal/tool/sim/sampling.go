package sim

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/pcap"
)

// sampledApplication runs a workload through a proxy and a real observer in each datacenter.
// All of those keep true time; the origin's adds the error of its estimate of the others' clocks.
type sampledApplication struct {
	*application
	world     *world
	table     pcap.Table
	observers []*traffic.Observer
	proxies   []traffic.Sampler
	// luck is apart from the workload's stream, so that every measure meets the same operations.
	luck     *rand.Rand
	underWay []heldRead
	news     []newsInFlight
	// reads have ended since the last tick was counted, and missed of them broke the SLA's own bound.
	reads, missed int
}

type heldRead struct {
	appRead
	hold time.Duration
}

type newsInFlight struct {
	traffic.News
	from, to int
	due      time.Duration
}

// newSampledApplication returns nil for a scenario without a workload.
func newSampledApplication(w *world, seed uint64) *sampledApplication {
	if w.Workload.Rate == 0 {
		return nil
	}
	names := w.scenario.Datacenters
	a := &sampledApplication{
		application: newApplication(w.network, rand.New(rand.NewPCG(seed, 4))), world: w, table: pcap.Table{Keyspace: "ycsb", Name: "usertable"},
		proxies: make([]traffic.Sampler, len(names)), luck: rand.New(rand.NewPCG(seed, 5)),
	}
	if tables := w.scenario.SLA.Tables; len(tables) > 0 {
		a.table = tables[0]
	}
	secret := traffic.NewSecret(binary.AppendUvarint(nil, seed))
	for _, name := range names {
		observer := traffic.NewObserver(traffic.Config{Datacenter: name, Secret: secret})
		observer.Configure([]pcap.SLA{w.scenario.SLA}, names)
		a.observers = append(a.observers, observer)
	}
	return a
}

// report runs the report interval that starts now, and returns what the origin makes of it.
func (a *sampledApplication) report() map[string]control.Traffic {
	if a == nil {
		return nil
	}
	now, sla := a.world.now, &a.scenario.SLA
	end, hold := now+control.ReportInterval, a.world.agents[origin].loop.Holds().Delays[sla.Name]
	a.Conditions = a.world.Conditions
	for start := range a.arrivals(a.writeRate(), now, control.ReportInterval) {
		key, datacenter, v := a.write(start)
		a.forget(key, now)
		a.offer(datacenter, key, v.serial, traffic.Operation{Write: true, Start: start})
	}
	for start := range a.arrivals(a.readRate(), now, control.ReportInterval) {
		a.underWay = append(a.underWay, heldRead{a.read(start), hold})
	}
	a.underWay = slices.DeleteFunc(a.underWay, func(r heldRead) bool {
		if r.start+r.hold+r.latency > end {
			return false
		}
		if a.reads++; sla.Kind == pcap.Latency && r.hold+r.latency > sla.Deadline || sla.Kind == pcap.Consistency && a.needed(r.appRead) > r.hold {
			a.missed++
		}
		a.offer(origin, r.key, a.returned(r.appRead, r.hold), traffic.Operation{Start: r.start, Hold: r.hold, Latency: r.latency})
		return true
	})
	return a.observe(end)
}

// forget drops the versions of a key that no read can be owed or return any more.
func (a *sampledApplication) forget(key int, now time.Duration) {
	versions, long := a.versions[key], now-a.scenario.SLA.FreshWithin-longestOwed
	for len(versions) > 1 && versions[1].start < long {
		versions = versions[1:]
	}
	a.versions[key] = versions
}

// offer does what a proxy does with an operation on a row of one column.
func (a *sampledApplication) offer(datacenter, key int, value uint32, op traffic.Operation) {
	plan := a.proxies[datacenter].Plan()
	if plan == nil {
		return
	}
	census, luck := plan.Census(a.table), a.luck.Float64()
	if !op.Write && !plan.MayDrawRead(census, luck) {
		return
	}
	op.Table, op.Row = a.table, plan.Secret.Hash().Add(binary.AppendUvarint(nil, uint64(key))).Row()
	if plan.Draw(&op, census, luck) {
		op.Cells = []traffic.Cell{{Value: value}}
		a.proxies[datacenter].Add(op)
	}
}

// observe steps every observer. Only news to and from the origin matters, so only that is sent.
func (a *sampledApplication) observe(now time.Duration) (ofOrigin map[string]control.Traffic) {
	a.news = slices.DeleteFunc(a.news, func(n newsInFlight) bool {
		if mistake, known := a.world.agents[origin].clockError(n.from); n.due <= now && known {
			a.observers[n.to].Hear(n.News, mistake)
		}
		return n.due <= now
	})
	wan := a.network
	wan.random = a.luck
	for from, observer := range a.observers {
		observer.Add(a.proxies[from].Take())
		reports, news := observer.Step(now, 0, func(string) bool { return false })
		if a.proxies[from].Follow(observer.Plan()); from == origin {
			ofOrigin = reports
		}
		for to := range a.observers {
			for _, datagram := range news {
				if delay := wan.send(from, to); (from == origin) != (to == origin) && delay != pcap.Never {
					a.news = append(a.news, newsInFlight{datagram, from, to, now + delay})
				}
			}
		}
	}
	return ofOrigin
}

// count puts the workload's own reads into the tick that has just run.
func (a *sampledApplication) count(tick *Tick) {
	if a != nil {
		tick.Reads, tick.Missed, a.reads, a.missed = a.reads, a.missed, 0, 0
	}
}
