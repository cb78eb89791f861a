package serve

import (
	"bytes"
	"encoding/binary"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/internal/daemon/pki"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func grpcRequest(t *testing.T, method string, body io.Reader) *http.Request {
	r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, method, body)
	r.ProtoMajor = 2
	r.Header.Set("Content-Type", "application/grpc")
	return r
}

func TestAForbiddenCallIsRefusedBeforeItsBodyIsRead(t *testing.T) {
	body := bytes.NewReader(make([]byte, 3<<20))
	for _, role := range []pki.Role{pki.Reader, pki.Agent} {
		for _, r := range []*http.Request{
			httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/v1/slas", body),
			httptest.NewRequestWithContext(t.Context(), http.MethodPut, "/v1/slas/x", body),
			grpcRequest(t, geopcapv1.SLAService_ApplySLAs_FullMethodName, body),
			grpcRequest(t, geopcapv1.ClusterService_Restore_FullMethodName, body),
		} {
			require.ErrorContains(t, admit(pki.Identity{Role: role, Name: "x"}, httptest.NewRecorder(), r), "it takes the role operator")
			require.Equal(t, 3<<20, body.Len())
		}
	}
}

func TestAReaderSendsOnlySmallMessages(t *testing.T) {
	message := func(size uint32) []byte {
		return append(binary.BigEndian.AppendUint32([]byte{0}, size), make([]byte, size)...)
	}
	reader, small := pki.Identity{Role: pki.Reader, Name: "x"}, slices.Concat(message(0), message(16<<10), message(3))
	r := grpcRequest(t, geopcapv1.SLAService_GetSLA_FullMethodName, iotest.OneByteReader(bytes.NewReader(slices.Concat(small, message(3<<20)))))
	require.NoError(t, admit(reader, httptest.NewRecorder(), r))
	passed, err := io.ReadAll(r.Body)
	require.ErrorContains(t, err, "a message of 3145728 bytes is over this call's limit of 16384")
	require.Len(t, passed, len(small)+4)

	r = httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/v1/slas", bytes.NewReader(make([]byte, 3<<20)))
	require.NoError(t, admit(reader, httptest.NewRecorder(), r))
	passed, err = io.ReadAll(r.Body)
	require.Error(t, err)
	require.Len(t, passed, 16<<10)
}
