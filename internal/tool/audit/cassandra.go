package audit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/gocql/gocql"
	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
	"github.com/geopcap/geopcap/internal/lab/load"
	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/pcap"
)

const (
	// agreementWait is short because a cluster with a node down never agrees.
	agreementWait = 5 * time.Second
	// spreadWait is for a new table to reach an address. A node that missed the news asks within a minute.
	spreadWait = 75 * time.Second
)

// Cluster is a session with one address in each datacenter.
type Cluster struct {
	sites  []Site
	stores []*cqlStore
	setup  setup
	// unaddressed are its datacenters that have no site.
	unaddressed []string
}

// Connect changes nothing. The endpoints must be of one cluster, and each in another datacenter.
func Connect(ctx context.Context, endpoints []cqlnode.Endpoint, table pcap.Table) (_ *Cluster, err error) {
	c := &Cluster{}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	var first cqlnode.Survey
	var names []string
	for i, endpoint := range endpoints {
		config := endpoint.Config()
		config.MaxWaitSchemaAgreement = agreementWait
		session, err := cqlnode.Open(ctx, config)
		if err != nil {
			return nil, err
		}
		store := &cqlStore{session, quoted(table)}
		c.stores = append(c.stores, store)
		survey, err := cqlnode.TakeSurvey(ctx, session)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", endpoint.Address, err)
		}
		if i == 0 {
			first = survey
		}
		if survey.Cluster != first.Cluster || first.Nodes[survey.Datacenter] == 0 {
			return nil, fmt.Errorf("%s (cluster %q) does not know %s (cluster %q, datacenter %q): give addresses of one cluster",
				endpoints[0].Address, first.Cluster, endpoint.Address, survey.Cluster, survey.Datacenter)
		}
		if twin := slices.Index(names, survey.Datacenter); twin >= 0 {
			return nil, fmt.Errorf("%s and %s are both in datacenter %q: give one address in each", endpoints[twin].Address, endpoint.Address, survey.Datacenter)
		}
		names = append(names, survey.Datacenter)
		c.sites = append(c.sites, Site{Datacenter: survey.Datacenter, Address: endpoint.Address, Store: store})
	}
	c.unaddressed = slices.DeleteFunc(first.Datacenters(), func(name string) bool { return slices.Contains(names, name) })
	c.setup, err = planSetup(first, table, endpoints[0].Username, names)
	return c, err
}

// SetupCQL returns the statements with which an administrator creates the table and lets the role use it.
func (c *Cluster) SetupCQL() []string { return c.setup.script }

// NameError is a plan that names a datacenter which no address is in.
type NameError struct{ error }

// Audit prepares the table, and then does what [Run] does.
func (c *Cluster) Audit(ctx context.Context, plan Plan, progress io.Writer, log func(oplog.Entry) error) (Report, error) {
	// A mistyped name should not cost a schema change.
	if _, _, err := plan.roles(c.sites); err != nil {
		return Report{}, NameError{err}
	}
	if err := c.prepare(ctx, progress); err != nil {
		return Report{}, err
	}
	plan.unaddressed = c.unaddressed
	return Run(ctx, plan, c.sites, progress, log)
}

// prepare creates what is missing, warms every address up and measures its distance.
func (c *Cluster) prepare(ctx context.Context, progress io.Writer) error {
	for _, statement := range c.setup.missing {
		fmt.Fprintln(progress, show.Printable(statement))
		if err := c.stores[0].session.Query(statement).WithContext(ctx).Exec(); err != nil {
			return c.setup.explain("create the audit's table", err)
		}
	}
	fmt.Fprintln(progress, "Measuring the distance to each address")
	defer show.Waiting(progress, "the audit's table to answer at each")()
	group, ctx := errgroup.WithContext(ctx)
	for i, store := range c.stores {
		group.Go(func() (err error) {
			site := &c.sites[i]
			if err = awaitTable(ctx, store.warmUp); err == nil {
				err = store.measure(ctx, site)
			}
			if err != nil {
				return c.setup.explain("use the audit's table at "+site.Address, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// Close closes the sessions.
func (c *Cluster) Close() {
	for _, store := range c.stores {
		cqlnode.Close(store.session)
	}
}

type cqlStore struct {
	session *gocql.Session
	table   string
}

func (s *cqlStore) Write(ctx context.Context, key, value string, at time.Time, level gocql.Consistency) error {
	return s.session.Query("INSERT INTO "+s.table+" (key, value) VALUES (?, ?) USING TTL ? AND TIMESTAMP ?",
		key, value, int(rowLife.Seconds()), at.UnixMicro()).Consistency(level).WithContext(ctx).Exec()
}

func (s *cqlStore) Reader(level gocql.Consistency) load.Reader {
	return load.CQLReader(s.session, s.table, level)
}

// awaitTable repeats an attempt through the errors of nodes that do not have a new table yet.
// They depend on how far the node has got, and on whether it coordinates or holds the row.
func awaitTable(ctx context.Context, attempt func(context.Context) error) error {
	passing := []int{
		gocql.ErrCodeInvalid, gocql.ErrCodeServer,
		gocql.ErrCodeReadFailure, gocql.ErrCodeWriteFailure, gocql.ErrCodeReadTimeout, gocql.ErrCodeWriteTimeout,
	}
	for deadline := time.Now().Add(spreadWait); ; {
		err := attempt(ctx)
		refusal, ok := errors.AsType[gocql.RequestError](err)
		if !ok || !slices.Contains(passing, refusal.Code()) || time.Now().After(deadline) {
			return err
		}
		select {
		case <-time.After(200 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// warmUp prepares the statements, so that no counted read pays for that, and proves the rights.
func (s *cqlStore) warmUp(ctx context.Context) error {
	const rounds, atOnce = 64, 32
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for i := range rounds {
		group.Go(func() error {
			key := "warm-up-" + strconv.Itoa(i)
			if err := s.Write(ctx, key, key, time.Now(), gocql.LocalOne); err != nil {
				return err
			}
			_, err := s.Reader(gocql.LocalOne)(ctx, key)
			return err
		})
	}
	return group.Wait()
}

// measure takes the quickest of some requests, which queues and pauses cannot lengthen.
func (s *cqlStore) measure(ctx context.Context, site *Site) error {
	// Under a long hold a few rounds do, since a queue adds little to it.
	const fewest, most, enough = 3, 15, time.Second
	// No proxy holds a read of a system table.
	unheld := load.Reader(func(ctx context.Context, key string) (value string, err error) {
		err = s.session.Query("SELECT key FROM system.local WHERE key = ?", key).WithContext(ctx).Scan(&value)
		return value, err
	})
	writer := load.Writer(func(ctx context.Context, key, value string) error {
		return s.Write(ctx, key, value, time.Now(), gocql.LocalOne)
	})
	roundTrip, read, write := callTimeout, callTimeout, callTimeout
	for round, began := 0, time.Now(); round < fewest || round < most && time.Since(began) < enough; round++ {
		bare, held := unheld.Call(ctx, "local", callTimeout), s.Reader(gocql.LocalOne).Call(ctx, "warm-up", callTimeout)
		written := writer.Call(ctx, time.Now(), "warm-up", "warm-up", callTimeout)
		if err := errors.Join(bare.Err, held.Err, written.Err); err != nil {
			return err
		}
		roundTrip, read, write = min(roundTrip, bare.Latency), min(read, held.Latency), min(write, written.Latency)
	}
	site.RoundTrip, site.Hold, site.WriteHold = roundTrip, max(read-roundTrip, 0), max(write-roundTrip, 0)
	return nil
}
