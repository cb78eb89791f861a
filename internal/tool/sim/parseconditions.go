package sim

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/config"
)

const maxServers = 256

// calm is what a scenario starts from: a fast store, and links and clocks without fault.
func calm(datacenters int) Conditions {
	c := Conditions{Store: Store{WARS: fits()["lnkd-ssd"], Replicas: 3}, Clocks: make([]Clock, datacenters)}
	for range datacenters {
		c.Links = append(c.Links, make([]Link, datacenters))
	}
	return c
}

// conditionFields change what they name, and leave the rest as it was.
func (s *Scenario) conditionFields(c *Conditions) []config.Field {
	return []config.Field{
		optional("links", func(node config.Node) error {
			return node.Each(maxDatacenters*maxDatacenters, func(entry config.Node) error { return s.readLink(c, entry) })
		}),
		optional("store", c.Store.readFrom),
		optional("workload", func(node config.Node) error { return s.readWorkload(c, node) }),
		optional("clocks", func(node config.Node) error {
			return node.Each(maxDatacenters, func(entry config.Node) error { return s.readClock(c, entry) })
		}),
		optional("reports", func(node config.Node) error {
			return node.Mapping(
				optional("delay", scalar(&c.Reports.Delay, parseDelay)),
				optional("loss", scalar(&c.Reports.Loss, parseShare)))
		}),
	}
}

func (s *Scenario) datacenter(name string) (int, error) {
	index := slices.Index(s.Datacenters, name)
	if index < 0 {
		return 0, errors.New("want one of the datacenters " + strings.Join(s.Datacenters, ", "))
	}
	return index, nil
}

func (s *Scenario) readLink(c *Conditions, node config.Node) error {
	const anywhere = -1
	from, to := anywhere, anywhere
	var between []int
	selected := false
	// each reads a value into every link that the entry selects.
	each := func(read func(*Link) reader) reader {
		return func(node config.Node) error {
			for a := range c.Links {
				for b := range c.Links {
					if a == b || (from != anywhere && a != from) || (to != anywhere && b != to) ||
						(between != nil && (!slices.Contains(between, a) || !slices.Contains(between, b))) {
						continue
					}
					selected = true
					if err := read(&c.Links[a][b])(node); err != nil {
						return err
					}
				}
			}
			if !selected {
				return errors.New("this entry selects no link: a link joins two different datacenters")
			}
			return nil
		}
	}
	err := node.Mapping(
		optional("between", list(&between, maxDatacenters, s.datacenter)),
		optional("from", scalar(&from, s.datacenter)),
		optional("to", scalar(&to, s.datacenter)),
		optional("delay", each(func(l *Link) reader { return scalar(&l.Delay, parseDelay) })),
		optional("loss", each(func(l *Link) reader { return scalar(&l.Loss, parseShare) })),
		optional("trace-ms", each(func(l *Link) reader { return scalar(&l.Trace, parseTrace) })),
		optional("dropped", each(func(l *Link) reader { return scalar(&l.Dropped, parseShare) })),
		optional("replication", each(func(l *Link) reader { return scalar(&l.Replication, parseDelay) })),
	)
	if err == nil && !selected {
		return errors.New("an entry sets nothing: want its delay, loss or replication")
	}
	return err
}

func (s *Scenario) readClock(c *Conditions, node config.Node) error {
	var index int
	return node.Mapping(
		required("datacenter", scalar(&index, s.datacenter)),
		optional("offset", func(node config.Node) error {
			return scalar(&c.Clocks[index].Offset, timeWithin(-maxDuration, maxDuration))(node)
		}),
		optional("drift", func(node config.Node) error { return scalar(&c.Clocks[index].Drift, parseDrift)(node) }),
	)
}

func (s *Store) readFrom(node config.Node) error {
	err := node.Mapping(
		optional("fit", scalar(&s.WARS, oneOf(fits()))),
		optional("write", scalar(&s.Write, parseDelay)),
		optional("ack", scalar(&s.Ack, parseDelay)),
		optional("read", scalar(&s.Read, parseDelay)),
		optional("response", scalar(&s.Response, parseDelay)),
		optional("replicas", scalar(&s.Replicas, countWithin(1, maxReplicas))),
		optional("down", scalar(&s.Down, countWithin(0, maxReplicas-1))),
		optional("servers", func(node config.Node) error {
			s.Servers = nil
			return node.Each(maxServers, s.readServers)
		}),
		optional("packet", scalar(&s.Packet, parseDelay)),
		optional("pause", scalar(&s.Pause, timeWithin(0, time.Minute))),
		optional("writer-pause", scalar(&s.WriterPause, timeWithin(0, time.Minute))),
		optional("pause-every", scalar(&s.PauseEvery, timeWithin(time.Second, maxDuration))),
	)
	switch {
	case err != nil:
		return err
	case s.Down >= s.Replicas:
		return errors.New("want fewer replicas down than there are")
	case s.Pause > 0 && s.PauseEvery <= s.Pause:
		return errors.New("want a pause-every that is longer than the pause")
	case len(s.Servers) == 0 && s.Packet != nil:
		return errors.New("want servers, for a packet to pass between")
	case len(s.Servers) > 0 && len(s.Servers) < s.Replicas:
		return errors.New("want at least as many servers as replicas")
	}
	return nil
}

func (s *Store) readServers(node config.Node) error {
	var count int
	var delay Delay
	err := node.Mapping(
		required("count", scalar(&count, countWithin(1, maxServers))),
		optional("delay", scalar(&delay, parseDelay)))
	s.Servers = append(s.Servers, slices.Repeat([]Delay{delay}, count)...)
	return err
}
