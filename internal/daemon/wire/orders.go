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
		if !isHold(hold) {
			return nil, fmt.Errorf("the hold of %.140q is %g ms", name, hold)
		}
		holds[name] = Duration(hold)
	}
	return holds, nil
}

// DecodeHold refuses what [DecodeHolds] does.
func DecodeHold(milliseconds float64) (time.Duration, error) {
	if !isHold(milliseconds) {
		return 0, fmt.Errorf("the hold is %g ms", milliseconds)
	}
	return Duration(milliseconds), nil
}

// isHold is written so that NaN fails.
func isHold(milliseconds float64) bool {
	return milliseconds >= 0 && milliseconds <= Milliseconds(time.Hour)
}

// EncodeSplit returns nil for a single hold.
func EncodeSplit(split control.Split) *geopcapv1.Split {
	if split.Share <= 0 {
		return nil
	}
	return &geopcapv1.Split{ShortMs: Milliseconds(split.Short), Share: split.Share}
}

// DecodeSplit refuses a split whose numbers are not usable. Nil is a single hold.
func DecodeSplit(m *geopcapv1.Split) (control.Split, error) {
	if valid := isHold(m.GetShortMs()) && m.GetShare() >= 0 && m.GetShare() <= 1; !valid {
		return control.Split{}, fmt.Errorf("a split holds a share of %g for %g ms", m.GetShare(), m.GetShortMs())
	}
	return control.Split{Short: Duration(m.GetShortMs()), Share: m.GetShare()}, nil
}

// EncodeSplits writes splits.
func EncodeSplits(splits control.Splits) map[string]*geopcapv1.Split {
	messages := make(map[string]*geopcapv1.Split, len(splits))
	for name, split := range splits {
		messages[name] = EncodeSplit(split)
	}
	return messages
}

// DecodeSplits names the SLA whose split is not usable.
func DecodeSplits(messages map[string]*geopcapv1.Split) (splits control.Splits, err error) {
	splits = make(control.Splits, len(messages))
	for name, m := range messages {
		if splits[name], err = DecodeSplit(m); err != nil {
			return nil, fmt.Errorf("SLA %.140q: %w", name, err)
		}
	}
	return splits, nil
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
