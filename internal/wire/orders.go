package wire

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// EncodeHolds writes holds in milliseconds.
func EncodeHolds(holds control.Holds) map[string]float64 {
	milliseconds := make(map[string]float64, len(holds))
	for name, hold := range holds {
		milliseconds[name] = Milliseconds(hold)
	}
	return milliseconds
}

// DecodeHolds refuses a hold that is negative, not a number or absurdly long.
func DecodeHolds(milliseconds map[string]float64) (control.Holds, error) {
	holds := make(control.Holds, len(milliseconds))
	for name, hold := range milliseconds {
		if valid := hold >= 0 && hold <= Milliseconds(time.Hour); !valid {
			return nil, fmt.Errorf("the hold of %.140q is %g ms", name, hold)
		}
		holds[name] = Duration(hold)
	}
	return holds, nil
}

// EncodeAims writes aims.
func EncodeAims(aims control.Aims) []*geopcapv1.Aim {
	messages := make([]*geopcapv1.Aim, len(aims))
	for i, aim := range aims {
		messages[i] = &geopcapv1.Aim{
			FromMs: Milliseconds(aim.From), ToMs: Milliseconds(aim.To), Weight: aim.Weight, Acknowledged: aim.Acknowledged,
		}
	}
	return messages
}

// DecodeAims refuses an aim whose numbers are not usable.
func DecodeAims(messages []*geopcapv1.Aim) (control.Aims, error) {
	// Weights are summed, which must not overflow.
	const heaviest = 1e9
	aims := make(control.Aims, len(messages))
	for i, m := range messages {
		inRange := math.Abs(m.GetFromMs())+math.Abs(m.GetToMs()) <= Milliseconds(time.Hour)
		if valid := inRange && m.GetWeight() > 0 && m.GetWeight() <= heaviest; !valid {
			return nil, fmt.Errorf("an aim runs from %g to %g ms with weight %g", m.GetFromMs(), m.GetToMs(), m.GetWeight())
		}
		aims[i] = control.Aim{
			From: Duration(m.GetFromMs()), To: Duration(m.GetToMs()), Weight: m.GetWeight(), Acknowledged: m.GetAcknowledged(),
		}
	}
	return aims, nil
}

// EncodeAssignment writes what an agent is to keep.
func EncodeAssignment(slas []pcap.SLA, datacenters []string) *geopcapv1.Assignment {
	message := &geopcapv1.Assignment{Datacenters: datacenters}
	for _, sla := range slas {
		message.Slas = append(message.Slas, EncodeSLA(sla))
	}
	return message
}

// DecodeAssignment validates every SLA and name in it.
func DecodeAssignment(message *geopcapv1.Assignment) (slas []pcap.SLA, datacenters []string, err error) {
	for _, m := range message.GetSlas() {
		sla, err := DecodeSLA(m)
		if err != nil {
			return nil, nil, fmt.Errorf("SLA %.140q: %w", m.GetName(), err)
		}
		slas = append(slas, sla)
	}
	if n := len(message.GetDatacenters()); n > control.MaxDatacenters {
		return nil, nil, fmt.Errorf("%d datacenters; the limit is %d", n, control.MaxDatacenters)
	}
	for i, name := range message.GetDatacenters() {
		if slices.Contains(message.GetDatacenters()[:i], name) {
			return nil, nil, fmt.Errorf("the datacenter %q is listed twice", name)
		}
		if err := pcap.ValidateName("datacenters", name); err != nil {
			return nil, nil, err
		}
	}
	return slas, message.GetDatacenters(), nil
}
