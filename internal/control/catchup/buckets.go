package catchup

import (
	"fmt"
	"slices"

	"github.com/geopcap/geopcap/pcap"
)

// Buckets is the layout of Riak, where each bucket is replicated in its own way.
type Buckets struct {
	ProbeBucket string
	Probes      Bucket
	// Named has the [BucketsOf] each SLA.
	Named map[pcap.Table]Bucket
}

// Bucket is how one bucket is replicated.
type Bucket struct {
	// Replicas is its n_val.
	Replicas int
	// KeptLocalBy is the property that keeps its writes out of realtime replication, if one does.
	KeptLocalBy string
	// Unreadable says why its properties are not known, if they are not.
	Unreadable string
}

// BucketsOf returns those that an SLA names. The default type stands for an SLA on every bucket.
func BucketsOf(sla pcap.SLA) []pcap.Table {
	if len(sla.Tables) == 0 {
		return []pcap.Table{{Keyspace: "default", Name: pcap.EveryTable}}
	}
	return sla.Tables
}

func (b *Buckets) doubt(sla pcap.SLA, here string, agents []string) string {
	if b.Probes.Unreadable != "" {
		return fmt.Sprintf("cannot tell how the bucket %s is replicated: %s", b.ProbeBucket, b.Probes.Unreadable)
	}
	spansClusters := slices.ContainsFunc(agents, func(dc string) bool { return dc != here && sla.AppliesIn(dc) })
	for _, table := range BucketsOf(sla) {
		switch bucket, surveyed := b.Named[table]; {
		case !surveyed:
			return fmt.Sprintf("the properties of the bucket %s have not been read yet", table)
		case bucket.Unreadable != "":
			return fmt.Sprintf("cannot tell how the bucket %s is replicated: %s", table, bucket.Unreadable)
		case spansClusters && bucket.KeptLocalBy != "" && b.Probes.KeptLocalBy == "":
			return fmt.Sprintf("the bucket %s has %s in %s, so its writes do not reach the other clusters as the probes do: "+
				"replicate it in realtime, or leave it out of --tables", table, bucket.KeptLocalBy, here)
		case bucket.Replicas > b.Probes.Replicas:
			return fmt.Sprintf("the bucket %s has an n_val of %d in %s and the probes have %d, so they miss the lag between replicas: "+
				"give the bucket %s as many", table, bucket.Replicas, here, b.Probes.Replicas, b.ProbeBucket)
		}
	}
	return ""
}
