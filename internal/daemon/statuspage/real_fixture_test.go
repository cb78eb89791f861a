package statuspage_test

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/lab"
	"github.com/geopcap/geopcap/internal/lab/federation"
	"github.com/geopcap/geopcap/internal/lab/memstore"
	"github.com/geopcap/geopcap/internal/testkit/browsertest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// The datacenters sort in this order.
const (
	near         = "ashburn"
	far          = "eu<img src=x onerror=alert(2)>"
	nearby       = "ohio"
	markupSLA    = `</h3><script>alert(1)</script><img src=x onerror="alert('1')">&amp; ${1+1} #?%2F`
	hopelessSLA  = "hopeless"
	farLinkDelay = 35 * time.Millisecond
)

// live is real federators and agents, whose first federator keeps its address through a restart.
type live struct {
	*federation.Federation
	url  string
	slas geopcapv1.SLAServiceClient
}

func startLive(t *testing.T) live {
	wan := lab.NewWAN(1)
	wan.Set(near, far, lab.Link{Delay: farLinkDelay, Jitter: time.Millisecond})
	wan.Set(near, nearby, lab.Link{Delay: 5 * time.Millisecond, Jitter: time.Millisecond})
	wan.Set(far, nearby, lab.Link{Delay: 40 * time.Millisecond, Jitter: time.Millisecond})
	cluster := memstore.New(wan)
	t.Cleanup(func() { require.NoError(t, cluster.Close()) })

	free, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, free.Close())
	daemons, err := federation.Start(t.Context(), federation.Config{
		WAN: wan, Listen: free.Addr().String(), Store: func(datacenter string) (store.Store, error) { return cluster.Probes(datacenter), nil },
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, daemons.Close()) })

	conn, err := transport.DialGRPC(nil, daemons.Servers()[2], nil)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, conn.Close()) })
	return live{daemons, "http://" + daemons.Servers()[0], geopcapv1.NewSLAServiceClient(conn)}
}

// setSLAs sets one that any hold over the links' delays meets, and one whose max-hold cannot cover them.
func (l live) setSLAs(t *testing.T) {
	transporttest.Eventually(t, func() error {
		_, err := l.slas.ApplySLAs(t.Context(), &geopcapv1.ApplySLAsRequest{Slas: []*geopcapv1.SLA{
			{Name: markupSLA, Stale: new(0.2), FreshWithinMs: new(10.0), DeadlineMs: new(100.0), MaxHoldMs: new(2000.0), Tables: []string{"shop.carts"}},
			{Name: hopelessSLA, Stale: new(0.2), FreshWithinMs: new(0.0), DeadlineMs: new(50.0), MaxHoldMs: new(10.0), Tables: []string{"shop.orders"}},
		}})
		return err
	})
}

// awaitFigure waits for a text that starts as the format does, with a number that is large enough.
func awaitFigure(t *testing.T, tab browsertest.Tab, selector, format string, least float64) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		var figure float64
		text := strings.TrimPrefix(tab.Text(selector), "≥ ")
		if _, err := fmt.Sscanf(text, format, &figure); err != nil || figure < least {
			return fmt.Errorf("%s says %q, want %q with at least %v", selector, text, format, least)
		}
		return nil
	})
}

// awaitCharts waits until all three have the first line's colour on their canvas.
func awaitCharts(tab browsertest.Tab) {
	tab.Await(`[...document.querySelectorAll("canvas")].filter((canvas) => {
		const line = getComputedStyle(canvas).getPropertyValue("--line-0").match(/\w\w/g).map((hex) => parseInt(hex, 16));
		const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
		return data.some((alpha, i) => i % 4 === 3 && alpha > 100 && line.every((value, j) => Math.abs(data[i - 3 + j] - value) < 8));
	}).length === 3`)
}

func wantReadable(t *testing.T, tab browsertest.Tab) {
	t.Helper()
	tab.Await("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
	contrast, err := os.ReadFile("testdata/contrast.js")
	require.NoError(t, err)
	if faint := browsertest.Evaluate[[]string](tab, string(contrast)); len(faint) > 0 {
		t.Errorf("too little contrast: %q", faint)
	}
}
