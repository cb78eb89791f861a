package sim

import (
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
	"github.com/geopcap/geopcap/pid"
)

// Contender is a law with the name that tables give it.
type Contender struct {
	Name string
	Law
}

// Contenders returns the default law, and then the paper's two: with the published
// gains, and with the single set that did best in BenchmarkBaselineSearch.
func Contenders() []Contender {
	return []Contender{
		{"pid", Law{Controller: pcap.PID}},
		{"paper-pid", Law{Controller: pcap.PaperPID}},
		{"paper-pid, tuned", Law{pcap.PaperPID, control.PaperTuning{Gains: pid.Gains{P: 4, I: 1.5}}}},
		{"multiplicative", Law{Controller: pcap.Multiplicative}},
		{"multiplicative, tuned", Law{pcap.Multiplicative, control.PaperTuning{Unit: 50 * time.Microsecond, MaxStep: 32 * time.Millisecond}}},
	}
}
