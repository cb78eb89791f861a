package holdfeed

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/traffic"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// SampleHub hands the sampling plan to sidecars, and takes what they sample. It is safe for concurrent use.
type SampleHub struct {
	geopcapv1.UnimplementedSampleServiceServer
	now     func() time.Duration
	deliver func(traffic.Batch)

	mu      sync.Mutex
	plan    *traffic.Plan
	streams int
	// replaced is closed when the plan is.
	replaced chan struct{}
}

// NewSampleHub returns a hub with no plan. It delivers batches with their times on the given clock.
func NewSampleHub(now func() time.Duration, deliver func(traffic.Batch)) *SampleHub {
	return &SampleHub{now: now, deliver: deliver, replaced: make(chan struct{})}
}

// Publish replaces the plan everywhere.
func (h *SampleHub) Publish(plan *traffic.Plan) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if plan != h.plan {
		close(h.replaced)
		h.plan, h.replaced = plan, make(chan struct{})
	}
}

// Sample serves one sidecar. A slow one skips to the latest plan.
func (h *SampleHub) Sample(stream geopcapv1.SampleService_SampleServer) error {
	defer h.count(-1)
	if h.count(1) > maxFollowers {
		return status.Errorf(codes.ResourceExhausted, "%d sidecars sample for this agent already, which is the limit", maxFollowers)
	}
	failed := make(chan error, 1)
	go func() { failed <- h.receive(stream) }()
	for {
		h.mu.Lock()
		plan, replaced := h.plan, h.replaced
		h.mu.Unlock()
		if err := stream.Send(wire.EncodePlan(plan)); err != nil {
			return err
		}
		select {
		case err := <-failed:
			return err
		case <-replaced:
		}
	}
}

func (h *SampleHub) count(change int) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.streams += change
	return h.streams
}

// receive takes the quickest of the last few batches to have come at once, which gives the sidecar's clock.
func (h *SampleHub) receive(stream geopcapv1.SampleService_SampleServer) error {
	const compared = 8
	var offsets []time.Duration
	for {
		message, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		sent := time.Duration(message.GetSentUs()) * time.Microsecond
		offsets = append(offsets[max(len(offsets)+1-compared, 0):], h.now()-sent)
		batch, err := wire.DecodeBatch(sent+slices.Min(offsets), message)
		if err != nil {
			return status.Error(codes.InvalidArgument, err.Error())
		}
		h.deliver(batch)
	}
}

// Sampler is for the proxy of a [Sidecar]. It has a plan only while the agent listens.
func (f *Follower) Sampler() *traffic.Sampler { return &f.sampler }

// keepSampling reopens the stream until the context ends. The holds' own stream logs a lost agent.
func (f *Follower) keepSampling(ctx context.Context) {
	for warned := false; ; {
		pause, err := retryInterval, f.sample(ctx)
		if code := status.Code(err); code == codes.PermissionDenied || code == codes.Unimplemented {
			if pause = control.OrderLifetime; !warned {
				f.logger.Info("this sidecar does not sample, so passive and hybrid SLAs that cover its reads use the probes", "cause", err)
			}
			warned = true
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

func (f *Follower) sample(ctx context.Context) error {
	current := f.feed.Load()
	if current == nil {
		return errors.New("no agent is followed")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(current.open, cancel)()
	stream, err := geopcapv1.NewSampleServiceClient(current.conn).Sample(ctx)
	if err != nil {
		return err
	}
	f.sampler.Take()
	ended := make(chan error, 1)
	go func() { ended <- f.takePlans(stream) }()
	for tick := time.Tick(control.ReportInterval); ; {
		select {
		case err := <-ended:
			return err
		case <-tick:
		}
		if batch := f.sampler.Take(); f.sampler.Plan() != nil {
			_ = stream.Send(wire.EncodeBatch(f.sampler.Now(), batch)) // Where it fails, Recv returns the cause.
		}
	}
}

func (f *Follower) takePlans(stream geopcapv1.SampleService_SampleClient) error {
	defer f.meter.sampling.Store(false)
	defer f.sampler.Follow(nil)
	for {
		message, err := stream.Recv()
		if err != nil {
			return err
		}
		plan, err := wire.DecodePlan(message)
		if err != nil {
			return err
		}
		f.sampler.Follow(plan)
		f.meter.sampling.Store(true)
	}
}

// Unsampled reports whether the SLA has lately covered reads in a follower that does not sample.
func (h *Hub) Unsampled(sla string) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	a := h.accounts[sla]
	return a != nil && time.Since(a.lastUnsampled) < control.Silence
}
