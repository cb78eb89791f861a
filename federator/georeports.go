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
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/federator/internal/state"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/wire"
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
	return &reportService{loop: loop, reports: promauto.With(registerer).NewCounterVec(prometheus.CounterOpts{
		Name: "geopcap_reports_total",
		Help: "Reports from agents, by whether they were accepted or refused.",
	}, []string{"result"})}
}

func (s *reportService) Exchange(stream geopcapv1.ReportService_ExchangeServer) error {
	datacenter, err := s.receive(stream, "")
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
			if _, err := s.receive(stream, datacenter); err != nil {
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
func (s *reportService) receive(stream geopcapv1.ReportService_ExchangeServer, datacenter string) (string, error) {
	request, err := stream.Recv()
	if err != nil {
		return "", err
	}
	report, reportErr := wire.DecodeReport(request.GetReport())
	overrides, overridesErr := wire.DecodeHolds(request.GetStanding().GetOverridesMs())
	err = errors.Join(reportErr, overridesErr)
	if err == nil && datacenter != "" && report.Datacenter != datacenter {
		err = fmt.Errorf("the stream of %q cannot report for %q", datacenter, report.Datacenter)
	}
	if err == nil {
		err = s.loop.observe(report, request.GetStanding(), overrides)
	}
	if err != nil {
		s.reports.WithLabelValues("refused").Inc()
		return "", status.Errorf(codes.InvalidArgument, "report refused: %v", err)
	}
	s.reports.WithLabelValues("accepted").Inc()
	return report.Datacenter, nil
}

func (g *geoLoop) observe(report control.Report, standing *geopcapv1.Standing, overrides control.Holds) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	a := g.agents[report.Datacenter]
	if a == nil {
		g.forgetStrangers()
		if len(g.agents) >= state.MaxDatacenters {
			return fmt.Errorf("%d datacenters report already, which is the limit", len(g.agents))
		}
		a = &agent{}
		g.agents[report.Datacenter] = a
	}
	a.heard, a.problem = time.Now(), report.Problem
	g.geo.Observe(a.heard, report)
	if standing != nil {
		g.geo.Override(report.Datacenter, overrides)
		a.enforced = map[string]bool{}
		for _, name := range standing.GetEnforced() {
			a.enforced[name] = true
		}
	}
	return nil
}

// forgetStrangers drops the agents that went away without ever joining.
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
