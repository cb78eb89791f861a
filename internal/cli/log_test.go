package cli

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestADaemonFailsInTheFormatOfItsLog(t *testing.T) {
	line, cause := federatorOnAnyPorts+" --bootstrap-expect 2 --data-dir "+t.TempDir(), "bootstrap-expect: got 2"
	geopcap(t, "", line).wantFailure(t, 2, "geopcap: "+cause)

	got := geopcap(t, "", line+" --log-format json")
	var entry struct{ Level, Error string }
	if err := json.Unmarshal([]byte(got.stderr), &entry); err != nil || got.code != 2 || entry.Level != "ERROR" || !strings.Contains(entry.Error, cause) {
		t.Errorf("got %+v, want exit 2 and one JSON line with the cause", got)
	}
}
