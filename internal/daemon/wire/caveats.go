package wire

import (
	"fmt"

	"github.com/geopcap/geopcap/internal/control"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// maxCaveats keeps a report small. Past it, one caveat on every SLA stands in for the rest.
const maxCaveats = 128

func encodeCaveats(caveats []control.Caveat) (messages []*geopcapv1.Caveat) {
	for i, c := range caveats {
		if i == maxCaveats-1 && len(caveats) > maxCaveats {
			cause := fmt.Sprintf("its agent found %d more problems than fit in a report: run 'geopcap status' against that agent", len(caveats)-i)
			return append(messages, &geopcapv1.Caveat{State: string(control.Unknown), Cause: cause})
		}
		messages = append(messages, &geopcapv1.Caveat{Sla: c.SLA, From: c.From, State: string(c.State), Cause: plainText(c.Cause)})
	}
	return messages
}

func decodeCaveats(messages []*geopcapv1.Caveat) (caveats []control.Caveat, err error) {
	if len(messages) > maxCaveats {
		return nil, fmt.Errorf("a report has %d caveats; the limit is %d", len(messages), maxCaveats)
	}
	for _, m := range messages {
		c := control.Caveat{SLA: m.GetSla(), From: m.GetFrom(), State: control.State(m.GetState()), Cause: plainText(m.GetCause())}
		if c.State != control.Unknown && c.State != control.Violated {
			return nil, fmt.Errorf("a caveat has the state %.40q: want unknown or violated", c.State)
		}
		caveats = append(caveats, c)
	}
	return caveats, nil
}
