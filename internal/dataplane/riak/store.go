package riak

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/geopcap/geopcap/dcagent/hold"
	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

const (
	vclockHeader = "X-Riak-Vclock"
	// A probe object of 64 datacenters has at most 64 siblings of 10 KiB.
	maxAnswerBytes = 4 << 20
)

var (
	errClosed       = errors.New("the Riak store is closed")
	keyspacePattern = regexp.MustCompile(`^\w{1,48}$`)
)

// StoreConfig describes one datacenter's way into its cluster.
type StoreConfig struct {
	// URLs are those of the nodes' HTTP listeners.
	URLs       []string
	Datacenter string
	// Keyspace names the probes' bucket, KEYSPACE_probes. With the suffix, a slip cannot change
	// an application's bucket. It is of the default type, since HTTP cannot create another.
	Keyspace           string
	Username, Password string
	// TLS is for https URLs. Without it they trust the system's authorities.
	TLS *tls.Config
}

// Store is a [store.Store]. A probe key is one object, so that one GET shows every
// datacenter. Writes that race become siblings, which are merged row by row.
type Store struct {
	config StoreConfig
	bucket string
	nodes  *nodes
	known  [store.Keys]knowledge
	closed atomic.Bool
	// slowLogin is set while requests would cost Riak too much.
	slowLogin atomic.Pointer[slowLoginError]
}

var (
	_ store.Store       = (*Store)(nil)
	_ store.LevelReader = (*Store)(nil)
)

// NewStore checks the configuration. It does not connect.
func NewStore(config StoreConfig) (*Store, error) {
	nodes, err := newNodes(config.URLs, config.TLS)
	if err != nil {
		return nil, fmt.Errorf("riak: %w", err)
	}
	// Proxies leave the probe keyspace unheld, and would take it for a bucket type.
	if !keyspacePattern.MatchString(config.Keyspace) || config.Keyspace == defaultType {
		return nil, fmt.Errorf("probe-keyspace: got %.100q, want 1 to 48 letters, digits and underscores, and no bucket type's name", config.Keyspace)
	}
	if (config.Username == "") != (config.Password == "") {
		return nil, errors.New("riak: a username and its password go together: got only one of them")
	}
	for _, n := range nodes.all {
		if config.Username != "" && n.scheme != "https" {
			return nil, fmt.Errorf("riak: got %s, want https://: Riak takes a password over nothing else", n)
		}
	}
	return &Store{config: config, bucket: config.Keyspace + "_probes", nodes: nodes}, nil
}

// Write implements [store.Store]. It reads nothing first, which would delay it: it
// replaces the siblings that were last seen, and leaves any newer ones beside it.
func (s *Store) Write(ctx context.Context, key int, stamp store.Stamp) error {
	path, err := s.objectPath(key)
	if err != nil {
		return err
	}
	next := s.known[key].get()
	next.rows.absorb(rows{s.config.Datacenter: stamp})
	value, err := json.Marshal(next.rows)
	if err != nil {
		return err
	}
	query := url.Values{"w": {"1"}, "dw": {"1"}, "pw": {"0"}, "returnbody": {"true"}}
	a, err := s.call(ctx, request{method: http.MethodPut, path: path, query: query, vclock: next.vclock, body: value})
	if err == nil {
		_, err = s.learn(key, a)
	}
	if err != nil {
		return fmt.Errorf("write at w=1: %w", err)
	}
	return nil
}

// Read implements [store.Store], except that Riak repairs after every read.
func (s *Store) Read(ctx context.Context, key int) (map[string]store.Stamp, error) {
	return s.read(ctx, key, "1")
}

// ReadAt implements [store.LevelReader]. Every level counts replicas of this cluster.
func (s *Store) ReadAt(ctx context.Context, key int, level pcap.Level) (map[string]store.Stamp, error) {
	if level == pcap.OwnLevel {
		return s.Read(ctx, key)
	}
	r := rAt(hold.RaisedLevel(level))
	if r == "" {
		return nil, errors.New("no read of Riak's asks another cluster")
	}
	return s.read(ctx, key, r)
}

func (s *Store) read(ctx context.Context, key int, r string) (rows, error) {
	path, err := s.objectPath(key)
	if err != nil {
		return nil, err
	}
	query := url.Values{"r": {r}, "pr": {"0"}, "notfound_ok": {"true"}}
	a, err := s.call(ctx, request{method: http.MethodGet, path: path, query: query})
	if err != nil {
		return nil, fmt.Errorf("read at r=%s: %w", r, err)
	}
	if a.status == http.StatusNotFound {
		// A tombstone has a clock, which the next write must descend from to be seen.
		if vclock := a.header.Get(vclockHeader); vclock != "" {
			s.known[key].set(object{vclock: vclock})
		}
		return rows{}, nil
	}
	seen, err := s.learn(key, a)
	if err != nil {
		return nil, fmt.Errorf("read at r=%s: %w", r, err)
	}
	return seen, nil
}

// Close implements [store.Store]. The probe bucket stays.
func (s *Store) Close() error {
	s.closed.Store(true)
	s.nodes.transport.CloseIdleConnections()
	return nil
}

// learn notes the object in an answer, for the next write of the key.
func (s *Store) learn(key int, a answer) (rows, error) {
	if a.status != http.StatusOK && a.status != http.StatusMultipleChoices {
		return nil, a.refusal()
	}
	o, err := decodeObject(a)
	if err != nil {
		return nil, fmt.Errorf("key %d of bucket %s is not a probe (%w): choose another --probe-keyspace", key, s.bucket, err)
	}
	s.known[key].advance(o)
	return o.rows, nil
}

func (s *Store) objectPath(key int) (string, error) {
	if key < 0 || key >= store.Keys {
		return "", fmt.Errorf("probe key %d is outside 0 to %d", key, store.Keys-1)
	}
	return "/buckets/" + s.bucket + "/keys/" + strconv.Itoa(key), nil
}

type request struct {
	method string
	// path is escaped.
	path string
	// query is nil for anything but an object.
	query  url.Values
	vclock string
	body   []byte // JSON
	// anonymous leaves out the login.
	anonymous bool
}

type answer struct {
	status int
	header http.Header
	body   []byte
}

func (s *Store) call(ctx context.Context, r request) (answer, error) {
	if slow := s.slowLogin.Load(); slow != nil {
		return answer{}, slow
	}
	return s.send(ctx, r)
}

func (s *Store) send(ctx context.Context, r request) (answer, error) {
	if s.closed.Load() {
		return answer{}, errClosed
	}
	if deadline, ok := ctx.Deadline(); ok && r.query != nil {
		// Or Riak would work on for a minute after we had given up.
		r.query.Set("timeout", strconv.FormatInt(max(time.Until(deadline).Milliseconds(), 1), 10))
	}
	out, err := http.NewRequestWithContext(ctx, r.method, r.path, bytes.NewReader(r.body))
	if err != nil {
		return answer{}, err
	}
	out.URL.RawQuery = r.query.Encode()
	// Riak offers multipart only for siblings, and otherwise only the value's own type.
	out.Header.Set("Accept", "multipart/mixed, application/json, */*;q=0.5")
	if r.body != nil {
		out.Header.Set("Content-Type", "application/json")
	}
	if r.vclock != "" {
		out.Header.Set(vclockHeader, r.vclock)
	}
	if s.config.Username != "" && !r.anonymous {
		out.SetBasicAuth(s.config.Username, s.config.Password)
	}
	response, err := s.nodes.RoundTrip(out)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(http.MaxBytesReader(nil, response.Body, maxAnswerBytes))
	if err != nil {
		return answer{}, fmt.Errorf("reading an answer of at most %d bytes: %w", maxAnswerBytes, err)
	}
	return answer{response.StatusCode, response.Header, body}, nil
}

// refusal explains an answer that was not the one wanted.
func (a answer) refusal() error {
	var advice string
	switch a.status {
	case http.StatusUnauthorized, http.StatusUpgradeRequired:
		advice = ": use https:// URLs, with --riak-username and --riak-password-file"
	case http.StatusForbidden:
		advice = ": grant the user riak_kv.get, riak_kv.put and riak_core.get_bucket on the probe bucket"
	case http.StatusServiceUnavailable:
		advice = ": the cluster is overloaded, or too few of its nodes are up"
	}
	return fmt.Errorf("got %d %.200q from Riak%s", a.status, bytes.TrimSpace(a.body), advice)
}
