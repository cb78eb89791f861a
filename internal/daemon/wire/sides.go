package wire

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func encodeSides(all map[string]control.Sides) map[string]*geopcapv1.Sides {
	messages := make(map[string]*geopcapv1.Sides, len(all))
	for sla, s := range all {
		messages[sla] = &geopcapv1.Sides{
			ReadHoldMs: Milliseconds(s.ReadHold), WriteHoldMs: Milliseconds(s.WriteHold), ReadRate: float32(s.ReadRate), WriteRate: float32(s.WriteRate),
		}
	}
	return messages
}

func decodeSides(messages map[string]*geopcapv1.Sides) (map[string]control.Sides, error) {
	if len(messages) == 0 {
		return nil, nil
	}
	if len(messages) > control.MaxSides {
		return nil, fmt.Errorf("a report has the holds of %d SLAs; the limit is %d", len(messages), control.MaxSides)
	}
	all := make(map[string]control.Sides, len(messages))
	for sla, m := range messages {
		s := control.Sides{
			ReadHold: Duration(m.GetReadHoldMs()), WriteHold: Duration(m.GetWriteHoldMs()), ReadRate: float64(m.GetReadRate()), WriteRate: float64(m.GetWriteRate()),
		}
		if !isHold(m.GetReadHoldMs()) || !isHold(m.GetWriteHoldMs()) || !within(math.MaxUint32, s.ReadRate, s.WriteRate) || pcap.ValidateName("sla", sla) != nil {
			return nil, fmt.Errorf("the holds and rates of %.140q are not usable: %v", sla, m)
		}
		all[sla] = s
	}
	return all, nil
}

// SplitReport writes a report as several of at most a size, which together say the same.
func SplitReport(report control.Report, size int) []*geopcapv1.Report {
	message := EncodeReport(report)
	if proto.Size(message) <= size {
		return []*geopcapv1.Report{message}
	}
	first, second := report, control.Report{Datacenter: report.Datacenter}
	switch {
	case len(report.Sides) > 0 && len(report.Legs) > 0:
		first.Sides, second.Sides = nil, report.Sides
	case len(report.Sides) > 1:
		first.Sides, second.Sides = halves(report.Sides)
	case len(report.Legs) > 1:
		first.Legs, second.Legs = halves(report.Legs)
	default:
		for from, leg := range report.Legs {
			var parts [2][]pcap.Race
			for i, race := range slices.Collect(leg.Visibility.All()) {
				parts[i%2] = append(parts[i%2], race)
			}
			if len(parts[1]) > 0 {
				first.Legs = map[string]control.LegReport{from: {Visibility: pcap.NewRaces(parts[0]...), Link: leg.Link}}
				second.Legs = map[string]control.LegReport{from: {Visibility: pcap.NewRaces(parts[1]...)}}
			}
		}
		if second.Legs == nil {
			return []*geopcapv1.Report{message} // Its sender refuses it, and counts that.
		}
	}
	return append(SplitReport(first, size), SplitReport(second, size)...)
}

func halves[V any](whole map[string]V) (first, second map[string]V) {
	first, second = map[string]V{}, map[string]V{}
	for i, key := range slices.Sorted(maps.Keys(whole)) {
		[]map[string]V{first, second}[i%2][key] = whole[key]
	}
	return first, second
}
