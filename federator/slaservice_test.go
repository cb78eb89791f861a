package federator

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/testing/protocmp"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestSLALifeOnOneNode(t *testing.T) {
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	want := &geopcapv1.SLA{
		Name: "carts", Stale: new(0.01), FreshWithinMs: new(10.0), DeadlineMs: new(100.0), Tables: []string{"shop.carts"},
		Rule: "all", Reads: "local", MaxHoldMs: new(500.0), WindowMs: new(60000.0), Controller: "pid", Metric: "freshness",
		Hold: "single", Measure: "active", Revision: 1,
	}
	if diff := cmp.Diff(&geopcapv1.SetSLAResponse{Sla: want}, n.set(t, staleSLA("carts", "Shop.Carts")), protocmp.Transform()); diff != "" {
		t.Error(diff)
	}

	n.stop()
	n = startNode(t, n.config)
	got, err := retried(t, n.slas.GetSLA, &geopcapv1.GetSLARequest{Name: "carts"})
	require.NoError(t, err)
	if diff := cmp.Diff(want, got.GetSla(), protocmp.Transform()); diff != "" {
		t.Error(diff)
	}

	_, err = n.slas.DeleteSLA(t.Context(), &geopcapv1.DeleteSLARequest{Name: "carts"})
	require.NoError(t, err)
	_, err = n.slas.DeleteSLA(t.Context(), &geopcapv1.DeleteSLARequest{Name: "carts"})
	wantStatus(t, err, codes.NotFound, `"carts"`)
	_, err = n.slas.GetSLA(t.Context(), &geopcapv1.GetSLARequest{Name: "carts"})
	wantStatus(t, err, codes.NotFound, `"carts"`)
	_, err = n.slas.GetSLA(t.Context(), &geopcapv1.GetSLARequest{})
	wantStatus(t, err, codes.InvalidArgument, "name: got")
}

func TestApplyStoresAllOrNothing(t *testing.T) {
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	apply := func(slas ...*geopcapv1.SLA) (*geopcapv1.ApplySLAsResponse, error) {
		return retried(t, n.slas.ApplySLAs, &geopcapv1.ApplySLAsRequest{Slas: slas})
	}
	bad := staleSLA("bad")
	bad.Stale = new(math.NaN())
	_, err := apply(staleSLA("a"), bad)
	wantStatus(t, err, codes.InvalidArgument, `SLA 2 ("bad")`, "stale: got NaN")
	_, err = apply(staleSLA("a"), staleSLA("b"), staleSLA("a"))
	wantStatus(t, err, codes.InvalidArgument, `"a" twice`)
	_, err = apply(staleSLA("a", strings.Repeat("x", 1<<20)))
	wantStatus(t, err, codes.InvalidArgument, "tables: got")
	_, err = apply()
	wantStatus(t, err, codes.InvalidArgument, "got 0")
	n.wantSLAs(t)

	var many []*geopcapv1.SLA
	var names []string
	for i := range 1999 {
		names = append(names, fmt.Sprintf("sla%04d", i))
		many = append(many, staleSLA(names[i]))
	}
	response, err := apply(many...)
	require.NoError(t, err)
	if warnings := response.GetWarnings(); len(response.GetSlas()) != 1999 || len(warnings) != 21 || !strings.Contains(warnings[20], "more warnings") {
		t.Errorf("got %d SLAs and the warnings %q", len(response.GetSlas()), warnings)
	}
	_, err = apply(staleSLA("x"), staleSLA("y"))
	wantStatus(t, err, codes.FailedPrecondition, "at most 2000 SLAs")
	n.wantSLAs(t, names...)
}

func TestWarnings(t *testing.T) {
	t.Parallel()
	n := startCluster(t, 1, Config{})[0]
	in := func(sla *geopcapv1.SLA, datacenters ...string) *geopcapv1.SLA {
		sla.Datacenters = datacenters
		return sla
	}
	n.set(t, in(staleSLA("carts", "shop.carts", "shop.items"), "dc1"))
	require.NoError(t, n.replica.AddDatacenter(t.Context(), "dc1"))
	require.NoError(t, n.replica.AddDatacenter(t.Context(), "dc2"))
	quick := staleSLA("new")
	quick.Stale, quick.Late, quick.DeadlineMs = nil, new(0.05), new(50.0)

	for _, c := range []struct {
		sla  *geopcapv1.SLA
		want []string
	}{
		{staleSLA("new", "shop.users"), nil},
		{in(staleSLA("new", "shop.carts"), "dc2"), nil},
		{staleSLA("new", "shop.users", "shop.items"), []string{`SLA "new" overlaps SLA "carts" on shop.items: the longest hold wins`}},
		{quick, []string{`SLA "new" overlaps SLA "carts" on shop.carts, shop.items: the longest hold wins. ` +
			`That can break the latency SLA "new": its deadline is 50ms, and "carts" may hold a read for up to 500ms`}},
		{in(staleSLA("new"), "dc2", "dc9"), []string{
			`SLA "new" names a datacenter that has not joined: dc9. Check the spelling, or start its agent`,
		}},
	} {
		if diff := cmp.Diff(c.want, n.set(t, c.sla).GetWarnings()); diff != "" {
			t.Error(diff)
		}
	}
}
