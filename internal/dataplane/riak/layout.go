package riak

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/geopcap/geopcap/internal/control/catchup"
	"github.com/geopcap/geopcap/pcap"
)

var _ catchup.Surveyor = (*Store)(nil)

// Layout implements [catchup.Surveyor]. Riak lists buckets only by walking every key, so it reads
// those that the SLAs name. TYPE.* is asked for as a bucket too, which has the properties of its type.
func (s *Store) Layout(ctx context.Context, slas ...pcap.SLA) (catchup.Layout, error) {
	buckets := &catchup.Buckets{ProbeBucket: s.bucket, Named: map[pcap.Table]catchup.Bucket{}}
	buckets.Probes = s.survey(ctx, pcap.Table{Keyspace: defaultType, Name: s.bucket})
	for _, sla := range slas {
		for _, table := range catchup.BucketsOf(sla) {
			if _, surveyed := buckets.Named[table]; !surveyed {
				buckets.Named[table] = s.survey(ctx, table)
			}
		}
	}
	return catchup.Layout{Buckets: buckets}, nil
}

func (s *Store) survey(ctx context.Context, table pcap.Table) catchup.Bucket {
	path := "/types/" + url.QueryEscape(table.Keyspace) + "/buckets/" + url.QueryEscape(table.Name) + "/props"
	a, err := s.call(ctx, request{method: http.MethodGet, path: path})
	var document struct {
		Props struct {
			NVal       int  `json:"n_val"`
			Repl       any  `json:"repl"`
			Consistent bool `json:"consistent"`
		} `json:"props"`
	}
	switch {
	case err != nil:
	case a.status == http.StatusNotFound:
		err = errors.New("its type does not exist: create and activate that, or correct --tables")
	case a.status == http.StatusForbidden:
		err = errors.New("grant the user riak_core.get_bucket on it")
	case a.status != http.StatusOK:
		err = a.refusal()
	case json.Unmarshal(a.body, &document) != nil || document.Props.NVal == 0:
		err = fmt.Errorf("got %.100q, not a bucket's properties", a.body)
	}
	if err != nil {
		return catchup.Bucket{Unreadable: err.Error()}
	}
	bucket := catchup.Bucket{Replicas: document.Props.NVal}
	switch repl := fmt.Sprint(document.Props.Repl); {
	case document.Props.Consistent:
		bucket.KeptLocalBy = "consistent: true"
	case repl == "false" || repl == "fullsync":
		bucket.KeptLocalBy = "repl: " + repl
	}
	return bucket
}
