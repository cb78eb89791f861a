package statuspage

import (
	"net/http"
	"net/url"
	"strconv"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
)

const tradeoffPath = "/page/tradeoff"

// tradeoff is [control.Tradeoff] as JSON. Its curve is empty where nothing is measured.
type tradeoff struct {
	Curve    []point  `json:"curve"`
	Now      point    `json:"now"`
	Envelope *float64 `json:"envelope"`
	Offers   []offer  `json:"offers"`
	LeftOut  []string `json:"left_out,omitempty"`
}

type point struct {
	HoldMs float64 `json:"hold_ms"`
	Stale  float64 `json:"stale"`
	Late   float64 `json:"late"`
}

type offer struct {
	point
	Target    float64 `json:"target"`
	Reachable bool    `json:"reachable"`
	Proven    bool    `json:"proven"`
}

// tradeoff is the leader's to work out, since only its loop runs.
func (p *Page) tradeoff(r *http.Request, query url.Values) (any, error) {
	targets := []float64{0.01, 0.05, 0.25}
	if text := query.Get("target"); text != "" {
		target, err := strconv.ParseFloat(text, 64)
		if valid := err == nil && target > 0 && target < 1; !valid {
			return nil, refuse(http.StatusBadRequest, "target: got %.140q, want a fraction above 0 and below 1, such as 0.02", text)
		}
		targets = append(targets, target)
	}
	answer := tradeoff{Curve: []point{}, Offers: []offer{}}
	if _, leader, _ := p.current(); leader != "" && !query.Has("forwarded") {
		query.Set("forwarded", "1")
		err := p.peers.get(r.Context(), leader, tradeoffPath, query, &answer)
		if err != nil {
			// The leader's own status would be taken for a verdict on the browser's token.
			return nil, refuse(http.StatusServiceUnavailable, "the leader cannot be asked: %v", err)
		}
		return answer, nil
	}
	if p.config.Source == nil {
		return answer, nil
	}
	if err := p.curveTurn.Acquire(r.Context(), 1); err != nil {
		return nil, err
	}
	defer p.curveTurn.Release(1)
	t, _ := p.config.Source.Tradeoff(query.Get("sla"), query.Get("datacenter"), targets)
	answer.Now, answer.Envelope, answer.LeftOut = newPoint(t.Now), t.Envelope, t.LeftOut
	for _, at := range t.Curve {
		answer.Curve = append(answer.Curve, newPoint(at))
	}
	for _, o := range t.Offers {
		answer.Offers = append(answer.Offers, offer{newPoint(o.TradeoffPoint), o.Target, o.Reachable, o.Proven})
	}
	return answer, nil
}

func newPoint(p control.TradeoffPoint) point {
	return point{wire.Milliseconds(p.Hold), p.Stale, p.Late}
}
