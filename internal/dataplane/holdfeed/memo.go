package holdfeed

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/google/renameio/v2"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

const memoFile = "holds.json"

// memo is a follower's copy of the last holds on disk. The file is replaced in one
// step, so followers of one agent can share it.
type memo struct {
	path   string
	logger *slog.Logger
	latest atomic.Pointer[geopcapv1.FollowResponse]
	saved  *geopcapv1.FollowResponse
}

func openMemo(dir string, logger *slog.Logger) (*memo, error) {
	return &memo{path: filepath.Join(dir, memoFile), logger: logger}, os.MkdirAll(dir, 0o700)
}

// restore reports whether it has set the table. A damaged file is only a lost
// copy, and no reason to keep an application from its database.
func (m *memo) restore(table *hold.Table) bool {
	content, err := os.ReadFile(m.path)
	holds := &geopcapv1.FollowResponse{}
	if err == nil {
		err = protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(content, holds)
	}
	if err == nil {
		err = apply(holds, table)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		m.logger.Warn("cannot use the saved holds", "file", m.path, "error", err)
	}
	return err == nil
}

// keep saves the latest holds each second and when the context ends, apart from
// the stream, so that a slow disk delays no hold.
func (m *memo) keep(ctx context.Context) {
	for tick, failed, last := time.Tick(time.Second), false, false; !last; {
		select {
		case <-ctx.Done():
			last = true
		case <-tick:
		}
		err := m.save(m.latest.Load())
		if err != nil && !failed {
			m.logger.Error("cannot save the holds; a start without the agent would use older ones", "error", err)
		}
		failed = err != nil
	}
}

func (m *memo) save(holds *geopcapv1.FollowResponse) error {
	if holds == nil || (m.saved != nil && alike(holds, m.saved)) {
		return nil
	}
	content, err := protojson.MarshalOptions{UseProtoNames: true, Multiline: true}.Marshal(holds)
	if err != nil {
		return err
	}
	if err := renameio.WriteFile(m.path, content, 0o600, renameio.WithTempDir(filepath.Dir(m.path))); err != nil {
		return err
	}
	m.saved = holds
	return nil
}

// alike lets steady holds cost no writes.
func alike(a, b *geopcapv1.FollowResponse) bool {
	near := func(x, y float64) bool { return control.Alike(wire.Duration(x), wire.Duration(y)) }
	return a.GetProbeKeyspace() == b.GetProbeKeyspace() && slices.EqualFunc(a.GetRules(), b.GetRules(), func(x, y *geopcapv1.HoldRule) bool {
		const shareStep = 0.005
		xs, ys := x.GetSplit(), y.GetSplit()
		return x.GetSla() == y.GetSla() && x.GetForwarded() == y.GetForwarded() && slices.Equal(x.GetTables(), y.GetTables()) &&
			near(x.GetHoldMs(), y.GetHoldMs()) && near(xs.GetShortMs(), ys.GetShortMs()) && math.Abs(xs.GetShare()-ys.GetShare()) < shareStep &&
			slices.Equal(x.GetTablePatterns(), y.GetTablePatterns()) && near(x.GetWriteHoldMs(), y.GetWriteHoldMs()) &&
			x.GetRepairRate() == y.GetRepairRate() && x.GetRaise().GetLevel() == y.GetRaise().GetLevel() &&
			near(x.GetRaise().GetHoldMs(), y.GetRaise().GetHoldMs())
	})
}
