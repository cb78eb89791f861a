package config_test

import (
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
	"github.com/geopcap/geopcap/pcap"
)

func TestKnobsReadFromAFileAndFromTheAPIsJSON(t *testing.T) {
	read := func(knobs string) ([]pcap.SLA, error) {
		slas, _, err := config.ReadSLAs("-", strings.NewReader("{"+carts+", "+knobs+"}"))
		return slas, err
	}
	for _, knobs := range []string{"max-level: each-quorum, max-repair: 100%", `"max_level": "EACH_QUORUM", "max_repair": 1`} {
		if got, err := read(knobs); err != nil || got[0].MaxLevel != pcap.EachQuorum || got[0].MaxRepair != 1 {
			t.Errorf("%s: got %+v, %v", knobs, got, err)
		}
	}
	_, err := read("max-repair: 1")
	transporttest.WantError(t, err, "did you mean 1%")
}
