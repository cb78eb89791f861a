package dcagent

import (
	"context"
	"crypto/tls"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/gossip"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const (
	maxFederators = 16
	// A federator takes a report for the present, so only a few may wait.
	queuedReports = 4
)

// uplinks keeps a stream to each federator that gossip knows. One goroutine uses it.
type uplinks struct {
	config      Config
	tls         *tls.Config
	holdControl *holdControl
	links       map[string]uplink // by address
	running     sync.WaitGroup
}

type uplink struct {
	reports chan *geopcapv1.ExchangeRequest
	stop    context.CancelFunc
}

func newUplinks(config Config, h *holdControl) (*uplinks, error) {
	clientTLS, err := transport.Security(config.Security).ClientTLS()
	return &uplinks{config: config, tls: clientTLS, holdControl: h, links: map[string]uplink{}}, err
}

func (u *uplinks) follow(ctx context.Context, members []gossip.Member) {
	alive := map[string]bool{}
	for _, member := range members {
		if member.Role != gossip.Federator {
			continue
		}
		alive[member.APIAddr] = true
		if _, linked := u.links[member.APIAddr]; !linked && len(u.links) < maxFederators {
			linkCtx, stop := context.WithCancel(ctx)
			link := uplink{make(chan *geopcapv1.ExchangeRequest, queuedReports), stop}
			u.links[member.APIAddr] = link
			u.running.Go(func() { u.keep(linkCtx, member, link.reports) })
		}
	}
	for address, link := range u.links {
		if !alive[address] {
			link.stop()
			delete(u.links, address)
		}
	}
}

// send never waits: a federator that is behind goes without.
func (u *uplinks) send(request *geopcapv1.ExchangeRequest) {
	for _, link := range u.links {
		select {
		case link.reports <- request:
		default:
		}
	}
}

// wait follows the end of the context that the links were given.
func (u *uplinks) wait() {
	u.running.Wait()
	clear(u.links)
}

// keep reopens the stream to one federator until the context ends.
func (u *uplinks) keep(ctx context.Context, federator gossip.Member, reports chan *geopcapv1.ExchangeRequest) {
	logger := u.config.Logger.With("federator", federator.ID)
	conn, err := transport.DialGRPC(u.config.Network, federator.APIAddr, u.tls)
	if err != nil {
		logger.Error("cannot report to a federator", "error", err)
		return
	}
	defer conn.Close()
	for lastCause := ""; ; {
		err := u.exchange(ctx, geopcapv1.NewReportServiceClient(conn), reports)
		if ctx.Err() != nil {
			return
		}
		u.holdControl.noteFailure(time.Now(), federator.ID, err)
		if err.Error() != lastCause {
			lastCause = err.Error()
			logger.Warn("lost the stream to a federator; trying again", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(control.Tick):
		}
	}
}

// exchange runs one stream until it fails.
func (u *uplinks) exchange(ctx context.Context, client geopcapv1.ReportServiceClient, reports chan *geopcapv1.ExchangeRequest) error {
	group, ctx := errgroup.WithContext(ctx)
	stream, err := client.Exchange(ctx)
	if err != nil {
		return errors.Join(err, group.Wait())
	}
	for len(reports) > 0 {
		<-reports
	}
	group.Go(func() error { return u.takeOrders(stream) })
	group.Go(func() error {
		for first := true; ; first = false {
			select {
			case <-ctx.Done():
				return nil
			case request := <-reports:
				if first {
					request = &geopcapv1.ExchangeRequest{
						Report: request.GetReport(), Standing: u.holdControl.standing(), Run: request.GetRun(), UptimeUs: request.GetUptimeUs(),
						HoldsWrites: request.GetHoldsWrites(),
					}
				}
				if stream.Send(request) != nil {
					return nil //nolint:nilerr // Recv returns the cause.
				}
			}
		}
	})
	return group.Wait()
}

func (u *uplinks) takeOrders(stream geopcapv1.ReportService_ExchangeClient) error {
	// The assignment is sent once, so it must outlive orders that are ignored.
	var o orders
	for {
		message, err := stream.Recv()
		if err != nil {
			return err
		}
		if err := o.update(message); err != nil {
			return err
		}
		if u.holdControl.obey(time.Now(), o) {
			o.reassigned = false
		}
	}
}

func (o *orders) update(message *geopcapv1.ExchangeResponse) error {
	var assignmentErr, delaysErr, writesErr, splitsErr, aimsErr error
	switch {
	case message.GetAssignment() != nil:
		o.slas, o.datacenters, assignmentErr = wire.DecodeAssignment(message.GetAssignment())
		o.reassigned = true
	case o.clusterID == "":
		return errors.New("the federator's first orders name no SLAs")
	}
	o.clusterID, o.term, o.leader = message.GetClusterId(), message.GetTerm(), message.GetLeader()
	o.paused = message.GetPaused()
	o.Splits, splitsErr = wire.DecodeSplits(message.GetSplits())
	o.Delays, delaysErr = wire.DecodeHolds(message.GetGeoDelaysMs())
	o.WriteHolds, writesErr = wire.DecodeHolds(message.GetWriteHoldsMs())
	o.Aims, aimsErr = wire.DecodeAims(message.GetAims())
	return errors.Join(assignmentErr, delaysErr, writesErr, splitsErr, aimsErr)
}
