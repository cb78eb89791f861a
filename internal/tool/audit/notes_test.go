package audit

import (
	"strings"
	"testing"
	"time"
)

// One contact point is a driver's habit, and here it would make any cluster look fresh.
func TestACountNamesTheDatacentersWithoutAnAddress(t *testing.T) {
	sites := []Site{{Datacenter: "dc1"}}
	said := func(unaddressed ...string) string {
		return strings.Join(notes(Plan{unaddressed: unaddressed}, sites, sites, sites, nil), "\n")
	}
	if got := said("dc2", "dc3"); !strings.Contains(got, "No address is in dc2, dc3") {
		t.Errorf("with two left out: %q", got)
	}
	if got := said(); strings.Contains(got, "No address") {
		t.Errorf("with none left out: %q", got)
	}
}

func TestAMissingHoldIsNotedOnlyWhereOneIsExpected(t *testing.T) {
	direct, proxied := Site{Datacenter: "dc1"}, Site{Datacenter: "dc2", Hold: 30 * time.Millisecond}
	for name, c := range map[string]struct {
		enforced bool
		sites    []Site
		want     bool
	}{
		"nodes alone":                       {false, []Site{direct}, false},
		"a node beside a proxy":             {false, []Site{direct, proxied}, true},
		"a federation's SLA, at a node":     {true, []Site{direct}, true},
		"a federation's SLA, through proxy": {true, []Site{proxied}, false},
	} {
		said := strings.Join(notes(Plan{Enforced: c.enforced}, c.sites, c.sites, c.sites, nil), "\n")
		if strings.Contains(said, "No proxy was seen") != c.want {
			t.Errorf("%s: got %q", name, said)
		}
	}
}
