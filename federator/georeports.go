package federator

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// maxStreams leaves room for each agent's dead streams, until keepalives find them.
const maxStreams = 4 * state.MaxDatacenters

// reportService is the agents' end of the geo loop.
type reportService struct {
	geopcapv1.UnimplementedReportServiceServer
	loop    *geoLoop
	reports *prometheus.CounterVec
}

func newReportService(loop *geoLoop, registerer prometheus.Registerer) *reportService {
	reports := promauto.With(registerer).NewCounterVec(prometheus.CounterOpts{
		Name: "geopcap_reports_total",
		Help: "Reports from agents, by whether they were accepted, refused, or dropped as late.",
	}, []string{"result"})
	// A series that starts at 1 hides its first increase.
	for _, result := range []string{"accepted", "refused", "late"} {
		reports.WithLabelValues(result)
	}
	return &reportService{loop: loop, reports: reports}
}

func (s *reportService) Exchange(stream geopcapv1.ReportService_ExchangeServer) error {
	from := &claimant{}
	if remote, known := peer.FromContext(stream.Context()); known {
		from.address = remote.Addr.String()
	}
	defer s.loop.release(from)
	datacenter, err := s.receive(stream, from, "")
	if err != nil {
		return ended(err)
	}
	subscription, err := s.loop.subscribe(datacenter)
	if err != nil {
		return status.Error(codes.ResourceExhausted, err.Error())
	}
	defer s.loop.unsubscribe(subscription)

	failed := make(chan error, 1)
	go func() {
		for {
			if _, err := s.receive(stream, from, datacenter); err != nil {
				failed <- err
				return
			}
		}
	}()
	var assigned *geopcapv1.Assignment
	for {
		select {
		case err := <-failed:
			return ended(err)
		case orders := <-subscription.orders:
			if orders.GetAssignment() == assigned {
				orders.Assignment = nil
			} else {
				assigned = orders.GetAssignment()
			}
			if err := stream.Send(orders); err != nil {
				return err
			}
		}
	}
}

func ended(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// receive takes one report, which must be from the given datacenter if there is one.
func (s *reportService) receive(stream geopcapv1.ReportService_ExchangeServer, from *claimant, datacenter string) (string, error) {
	request, err := stream.Recv()
	if code := status.Code(err); code == codes.ResourceExhausted || code == codes.PermissionDenied {
		// Too large, or in another's name: the server has refused it already.
		s.reports.WithLabelValues("refused").Inc()
	}
	if err != nil {
		return "", err
	}
	d, err := decodeDelivery(request)
	if err == nil && datacenter != "" && d.report.Datacenter != datacenter {
		err = fmt.Errorf("the stream of %q cannot report for %q", datacenter, d.report.Datacenter)
	}
	if err == nil {
		err = s.loop.observe(from, d)
	}
	switch {
	case err == nil:
		s.reports.WithLabelValues("accepted").Inc()
	case errors.Is(err, errLate):
		s.reports.WithLabelValues("late").Inc()
	default:
		s.reports.WithLabelValues("refused").Inc()
		code := codes.InvalidArgument
		if errors.As(err, new(rivalError)) {
			code = codes.AlreadyExists
		}
		return "", status.Errorf(code, "report refused: %v", err)
	}
	return d.report.Datacenter, nil
}

// delivery is one decoded message from an agent.
type delivery struct {
	run uint64
	// uptime is zero where the agent does not say.
	uptime      time.Duration
	report      control.Report
	standing    *geopcapv1.Standing
	overrides   control.Holds
	holdsWrites bool
}

func decodeDelivery(request *geopcapv1.ExchangeRequest) (delivery, error) {
	d := delivery{run: request.GetRun(), uptime: time.Duration(request.GetUptimeUs()) * time.Microsecond, standing: request.GetStanding()}
	d.holdsWrites = request.GetHoldsWrites()
	var reportErr, overridesErr error
	d.report, reportErr = wire.DecodeReport(request.GetReport())
	d.overrides, overridesErr = wire.DecodeHolds(d.standing.GetOverridesMs())
	return d, errors.Join(reportErr, overridesErr, wire.CheckProxies(d.standing.GetProxies()...), wire.CheckKnobStatuses(d.standing.GetKnobs()),
		wire.CheckArrivals(d.standing.GetArrivals()), wire.CheckNodes(d.standing.GetLateNodes()))
}

// errLate drops a report, but keeps its stream.
var errLate = errors.New("the report no longer speaks for the present")

func (g *geoLoop) observe(from *claimant, d delivery) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	now, datacenter := time.Now(), d.report.Datacenter
	a := g.agents[datacenter]
	if a == nil {
		g.forgetStrangers()
		if len(g.agents) >= state.MaxDatacenters {
			return fmt.Errorf("%d datacenters report already, which is the limit", len(g.agents))
		}
		a = &agent{}
		g.agents[datacenter] = a
	}
	from.run = d.run
	if err := a.claim(datacenter, from); err != nil {
		return err
	}
	if d.uptime != 0 && !a.transit.prompt(now, d.uptime) {
		return errLate
	}
	a.heard, a.problem = now, d.report.Problem
	if a.holdsWrites = d.holdsWrites; !a.holdsWrites {
		d.report.Caveats = append(d.report.Caveats, g.older.caveats...)
	}
	g.geo.Observe(now, d.report)
	if d.standing != nil {
		g.geo.Override(datacenter, d.overrides)
		a.arrivals = d.standing.GetArrivals()
		a.enforced, a.proxies, a.knobs = map[string]bool{}, d.standing.GetProxies(), d.standing.GetKnobs()
		a.noteFollowers()
		a.lateNodes = d.standing.GetLateNodes()
		for _, name := range d.standing.GetEnforced() {
			a.enforced[name] = true
		}
	}
	return nil
}

// release lets another agent take the datacenter at once.
func (g *geoLoop) release(c *claimant) {
	g.mu.Lock()
	defer g.mu.Unlock()
	c.gone = true
}

// forgetStrangers drops the agents that are gone, and whose datacenters never joined or were retired.
func (g *geoLoop) forgetStrangers() {
	maps.DeleteFunc(g.agents, func(datacenter string, a *agent) bool {
		gone := !a.reporting() && !g.replica.State().HasDatacenter(datacenter)
		if gone {
			g.geo.Forget(datacenter)
		}
		return gone
	})
}

func (g *geoLoop) subscribe(datacenter string) (*subscriber, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.streams) >= maxStreams {
		return nil, fmt.Errorf("%d agents' streams are open already, which is the limit", len(g.streams))
	}
	s := &subscriber{datacenter, make(chan *geopcapv1.ExchangeResponse, 1)}
	g.streams[s] = struct{}{}
	return s, nil
}

func (g *geoLoop) unsubscribe(s *subscriber) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.streams, s)
}
