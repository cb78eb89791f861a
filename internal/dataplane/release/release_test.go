package release

import (
	"strings"
	"testing"
)

func TestVersions(t *testing.T) {
	for version, want := range map[Version]struct{ untested, old bool }{
		"3.11.19": {false, true}, "4.0.1": {}, "4.1.10": {}, "5.0.9-SNAPSHOT": {},
		"3.0.8": {true, true}, "3.1.1": {true, true}, "4.10.0": {true, false}, "6.0-alpha1": {true, false}, "": {true, false},
	} {
		text, untested := version.Untested()
		if untested != want.untested || version.Before4() != want.old || untested && !strings.Contains(text, `"`+string(version)+`"`) {
			t.Errorf("%q: got %q, untested %v, before 4 %v; want %+v", version, text, untested, version.Before4(), want)
		}
	}
}
