package replica

import (
	"encoding/binary"
	"fmt"
	"io"
	"time"

	"github.com/geopcap/geopcap/federator/internal/state"
)

const (
	greetingFormat = "geopcap-greeting"
	standingFormat = "geopcap-standing"
	maxFrameBytes  = 64 << 10
)

// greeting opens every connection to a Raft port. Raft itself would take entries
// from any cluster, and for any id.
type greeting struct {
	To string `json:"to"`
	// ClusterID is the caller's, and Raft's own traffic follows. Without one the
	// caller only asks for the standing.
	ClusterID string `json:"cluster_id"`
	// WantHash asks for the standing's Digest, which is not free.
	WantHash bool `json:"want_hash,omitzero"`

	notes notes
}

// standing answers a greeting.
type standing struct {
	Refusal   string `json:"refusal"`
	ClusterID string `json:"cluster_id"`
	LastIndex uint64 `json:"last_index"`
	// Expect is its --bootstrap-expect, and Sees the federators in its gossip.
	Expect int      `json:"expect"`
	Sees   []string `json:"sees"`
	// Founding is set while it may be about to found a cluster.
	Founding bool   `json:"founding"`
	Digest   Digest `json:"digest,omitzero"`

	notes notes
	// roundTrip is the caller's own measure, and is never sent.
	roundTrip time.Duration
}

// notes travel beside a frame's body, where a release that does not know them passes over
// them. It would refuse a new field in the body.
type notes struct {
	// Founding, in a greeting, is the id of the cluster that the caller is about to found.
	Founding string `json:"founding,omitzero"`

	Term      uint64   `json:"term,omitzero"`
	Log       position `json:"log,omitzero"`
	Voters    []string `json:"voters,omitempty"`
	Refilling bool     `json:"refilling,omitzero"`
	Unfit     bool     `json:"unfit,omitzero"`
	// Blames names a leader whose API this federator cannot reach.
	Blames string `json:"blames,omitzero"`
}

func writeFrame[T any](w io.Writer, format string, body T, beside notes) error {
	data, err := state.SealWithNotes(format, body, beside)
	if err != nil {
		return err
	}
	_, err = w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(data))), data...))
	return err
}

// readFrame reads no further than the frame, and leaves the rest to Raft.
func readFrame[T any](r io.Reader, format string) (body T, beside notes, err error) {
	var size uint32
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return body, beside, err
	}
	if size > maxFrameBytes {
		return body, beside, fmt.Errorf("no %s: the other end is not a federator's Raft port, or only one end uses TLS", format)
	}
	data := make([]byte, size)
	if _, err := io.ReadFull(r, data); err != nil {
		return body, beside, err
	}
	if body, err = state.Unseal[T](format, data); err != nil {
		return body, beside, err
	}
	beside, err = state.Notes[notes](data)
	return body, beside, err
}
