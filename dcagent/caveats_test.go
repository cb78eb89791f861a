package dcagent

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

var errSchemaTimeout = errors.New("system_schema.tables timed out")

type unreadableSchema struct{ store.Store }

func (unreadableSchema) Layout(context.Context, ...pcap.SLA) (catchup.Layout, error) {
	return catchup.Layout{}, errSchemaTimeout
}

func TestAnSLAIsUnknownWhileTheSchemaCannotBeRead(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	a := startAgent(t, testConfig(t, "dc1", unreadableSchema{newCluster(t, lab.NewWAN(1), "dc1").Probes("dc1")}, cartsSLA()))
	a.awaitStatus(t, func(s *geopcapv1.GetStatusResponse) bool {
		here := s.GetSlas()[0].GetDatacenters()[0]
		return here.GetState() == "unknown" && strings.Contains(here.GetCause(), errSchemaTimeout.Error())
	})
}

func TestALayoutOutlastsAShortFailureOnly(t *testing.T) {
	f, began := &findings{}, time.Unix(1e9, 0)
	caveatsAfter := func(span time.Duration, err error) []control.Caveat {
		f.noteLayout(began.Add(span), catchup.Layout{}, err)
		var picture catchup.Picture
		f.draw(began.Add(span), &picture, control.Report{}, nil, false)
		return picture.Caveats([]pcap.SLA{cartsSLA()})
	}
	require.Empty(t, caveatsAfter(0, nil))
	require.Empty(t, caveatsAfter(10*time.Second, errSchemaTimeout))
	require.Len(t, caveatsAfter(time.Minute, errSchemaTimeout), 1)
	require.Empty(t, caveatsAfter(2*time.Minute, nil))
}
