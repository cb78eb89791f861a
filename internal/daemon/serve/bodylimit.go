package serve

import (
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/geopcap/geopcap/internal/daemon/pki"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// Decoding can take a hundred times a message's size, so what any role may send is kept small.
const (
	// maxQuestionBytes bounds a request that only asks. None holds more than a name.
	maxQuestionBytes = 16 << 10
	// maxUsageBytes fits a follower's counts for each of the most SLAs, with the longest names.
	maxUsageBytes = 1 << 20
)

// admit judges a request by its head alone, and bounds its body. The interceptors judge it
// again, by its first sender, but only once it has been decoded.
func admit(caller pki.Identity, w http.ResponseWriter, r *http.Request) error {
	what := r.Method + " " + r.URL.Path
	switch trusted := caller.Role == anonymous || slices.Contains(changers(), caller.Role); {
	case !isGRPC(r) && !strings.HasPrefix(r.URL.Path, jsonPrefix):
		return permit(caller, what, rolesForPage(r))
	case trusted:
		return nil
	case !isGRPC(r) && r.Method != http.MethodGet:
		return permit(caller, what, changers())
	case !isGRPC(r):
		r.Body = http.MaxBytesReader(w, r.Body, maxQuestionBytes)
		return nil
	}
	method, limit := r.URL.Path, uint32(maxQuestionBytes)
	roles := rolesFor(method)
	if roles != nil && !slices.Contains(roles, pki.Reader) {
		return permit(caller, method, roles)
	}
	if method == geopcapv1.HoldService_Follow_FullMethodName {
		limit = maxUsageBytes
	}
	r.Body = &smallMessages{ReadCloser: r.Body, limit: limit}
	return nil
}

// smallMessages is the body of a gRPC call, which ends before a message that is over the limit.
type smallMessages struct {
	io.ReadCloser
	limit uint32
	// head collects a message's flag and length, and left counts what remains of it then.
	head []byte
	left int
}

func (m *smallMessages) Read(buffer []byte) (int, error) {
	const headBytes = 5
	n, err := m.ReadCloser.Read(buffer)
	for rest := buffer[:n]; len(rest) > 0; {
		if m.left > 0 {
			skipped := min(m.left, len(rest))
			m.left, rest = m.left-skipped, rest[skipped:]
			continue
		}
		if m.head, rest = append(m.head, rest[0]), rest[1:]; len(m.head) < headBytes {
			continue
		}
		size := binary.BigEndian.Uint32(m.head[1:])
		if size > m.limit {
			return 0, fmt.Errorf("a message of %d bytes is over this call's limit of %d", size, m.limit)
		}
		m.head, m.left = m.head[:0], int(size)
	}
	return n, err
}
