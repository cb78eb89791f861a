package cassandra

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/dataplane/cqlnode"
)

// contact connects to every contact point, since each must be in the datacenter,
// and returns a session with the first that answers and that node's survey.
func (s *Store) contact(ctx context.Context) (*gocql.Session, cqlnode.Survey, error) {
	sessions := make([]*gocql.Session, len(s.contacts))
	surveys := make([]cqlnode.Survey, len(s.contacts))
	failures := make([]error, len(s.contacts))
	var group sync.WaitGroup
	for i, contact := range s.contacts {
		group.Go(func() {
			if sessions[i], failures[i] = s.driver.connectToNode(ctx, contact); failures[i] == nil {
				surveys[i], failures[i] = cqlnode.TakeSurvey(ctx, sessions[i])
			}
		})
	}
	group.Wait()

	chosen := slices.Index(failures, nil)
	err := errors.Join(failures...)
	if chosen >= 0 {
		err = nil
	}
	for i, contact := range s.contacts {
		if err == nil && failures[i] == nil {
			err = confirm(surveys[i], contact, s.datacenter)
		}
	}
	for i, session := range sessions {
		if session != nil && (i != chosen || err != nil) {
			cqlnode.Close(session)
		}
	}
	if err != nil {
		return nil, cqlnode.Survey{}, err
	}
	return sessions[chosen], surveys[chosen], nil
}

// confirm returns an error unless the surveyed node is in the datacenter.
func confirm(v cqlnode.Survey, node cqlnode.Address, datacenter string) error {
	if err := v.RequireDatacenter(datacenter); err != nil {
		return fmt.Errorf("%w; %s is in %q", err, node, v.Datacenter)
	}
	if v.Datacenter != datacenter {
		return fmt.Errorf("host %s is in datacenter %q, not %q: give only local hosts (the cluster has %s)",
			node, v.Datacenter, datacenter, v.DatacenterList())
	}
	return nil
}
