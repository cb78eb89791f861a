package audit

import (
	"strings"
	"testing"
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
