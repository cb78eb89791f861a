package cassandra

import (
	"context"
	"fmt"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/dcagent/store"
	"github.com/geopcap/geopcap/pcap"
)

var (
	_ store.LevelReader  = (*Store)(nil)
	_ store.CanaryKeeper = (*Store)(nil)
)

// ReadAt implements [store.LevelReader]. The probe table has no read repair, so it changes no replica.
func (s *Store) ReadAt(ctx context.Context, key int, level pcap.Level) (map[string]store.Stamp, error) {
	session, err := s.sessionFor(key)
	if err != nil {
		return nil, err
	}
	return s.readAt(ctx, session, key, level)
}

// ReadCanary implements [store.CanaryKeeper].
func (s *Store) ReadCanary(ctx context.Context, key int, level pcap.Level) (map[string]store.Stamp, error) {
	session, partition, err := s.canary(key)
	if err != nil {
		return nil, err
	}
	return s.readAt(ctx, session, partition, level)
}

// WriteCanary implements [store.CanaryKeeper]. The rows share a partition, and travel as one write.
func (s *Store) WriteCanary(ctx context.Context, key int, rows map[string]store.Stamp) error {
	session, partition, err := s.canary(key)
	if err != nil {
		return err
	}
	batch := session.NewBatch(gocql.UnloggedBatch).WithContext(ctx)
	for datacenter, stamp := range rows {
		batch.Query(s.schema.insert(), partition, datacenter, int64(stamp), int64(stamp))
	}
	if err := session.ExecuteBatch(batch); err != nil {
		return fmt.Errorf("write at LOCAL_ONE: %w", err)
	}
	return nil
}

// canary returns the key's partition, which follows those of the probes in their table.
func (s *Store) canary(key int) (session *gocql.Session, partition int, err error) {
	if key < 0 || key >= store.CanaryKeys {
		return nil, 0, fmt.Errorf("canary key %d is outside 0 to %d", key, store.CanaryKeys-1)
	}
	session, err = s.current()
	return session, store.Keys + key, err
}

func (s *Store) readAt(ctx context.Context, session *gocql.Session, partition int, level pcap.Level) (map[string]store.Stamp, error) {
	consistency := gocql.LocalOne
	if level != pcap.OwnLevel {
		if err := consistency.UnmarshalText([]byte(level)); err != nil {
			return nil, err
		}
	}
	return s.read(ctx, session, partition, consistency)
}
