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

	// roundTrip is the caller's own measure, and is never sent.
	roundTrip time.Duration
}

func writeFrame[T any](w io.Writer, format string, body T) error {
	data, err := state.Seal(format, body)
	if err != nil {
		return err
	}
	_, err = w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(data))), data...))
	return err
}

// readFrame reads no further than the frame, and leaves the rest to Raft.
func readFrame[T any](r io.Reader, format string) (body T, err error) {
	var size uint32
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return body, err
	}
	if size > maxFrameBytes {
		return body, fmt.Errorf("no %s: the other end is not a federator's Raft port, or only one end uses TLS", format)
	}
	data := make([]byte, size)
	if _, err := io.ReadFull(r, data); err != nil {
		return body, err
	}
	return state.Unseal[T](format, data)
}
