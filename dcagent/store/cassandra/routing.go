package cassandra

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/gocql/gocql"
)

// tokenAware is what gocql uses of its token-aware policy.
type tokenAware interface {
	gocql.HostSelectionPolicy
	AddHosts(hosts []*gocql.HostInfo)
}

// routing sends each probe to a local replica of its key. With only local hosts in view, gocql
// panics when it maps a keyspace that lives in exactly one other datacenter, so it is never
// asked to. Our own survey cannot rule that out: another node may have another schema.
type routing struct {
	tokenAware
	datacenter, keyspace string
	session              *gocql.Session
}

func newRouting(datacenter, keyspace string) *routing {
	// Shuffled, so that a read meets another replica than the write as often as an application's would.
	policy := gocql.TokenAwareHostPolicy(otherNodes{gocql.RoundRobinHostPolicy()}, gocql.ShuffleReplicas())
	return &routing{tokenAware: policy.(tokenAware), datacenter: datacenter, keyspace: keyspace}
}

func (r *routing) Init(session *gocql.Session) {
	r.session = session
	r.tokenAware.Init(session)
}

func (r *routing) KeyspaceChanged(event gocql.KeyspaceUpdateEvent) {
	if r.checkReplication() == nil {
		r.tokenAware.KeyspaceChanged(event)
	}
}

func (r *routing) AddHost(host *gocql.HostInfo) {
	if r.checkReplication() == nil {
		r.tokenAware.AddHost(host)
	}
}

func (r *routing) RemoveHost(host *gocql.HostInfo) {
	if r.checkReplication() == nil {
		r.tokenAware.RemoveHost(host)
	}
}

// checkReplication judges the schema that gocql maps, which a session reads only once.
func (r *routing) checkReplication() error {
	known, err := r.session.KeyspaceMetadata(r.keyspace)
	if err != nil || !strings.HasSuffix(known.StrategyClass, "NetworkTopologyStrategy") {
		return nil //nolint:nilerr // gocql then maps nothing by datacenter
	}
	factor, _ := known.StrategyOptions[r.datacenter].(string)
	if replicas, err := strconv.Atoi(factor); err != nil || replicas < 1 {
		return fmt.Errorf("keyspace %q needs a whole number of replicas in datacenter %q, and a node there has its replication as %v: "+
			"if that lasts, see whether 'nodetool describecluster' shows one schema, and ALTER the keyspace", r.keyspace, r.datacenter, known.StrategyOptions)
	}
	return nil
}
