package statuspage_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestVendoredFilesAreTheirReleasesAndComeWithTheirLicences(t *testing.T) {
	s := startOpen(t, saying(nil))
	sums, err := os.ReadFile("static/vendor/README.md")
	require.NoError(t, err)
	files, err := filepath.Glob("static/vendor/*s") // .js and .css
	if err != nil || len(files) == 0 {
		t.Fatalf("got %q and %v, want the libraries", files, err)
	}
	for _, file := range files {
		name := filepath.Base(file)
		served := get(t, s.url+"/page/"+file).body
		if line := fmt.Sprintf("%x  %s\n", sha256.Sum256([]byte(served)), name); !strings.Contains(string(sums), line) {
			t.Errorf("%s is not the release that its README names", name)
		}
		library, _, _ := strings.Cut(name, ".")
		if got := get(t, s.url+"/page/static/vendor/"+library+".LICENSE"); !strings.Contains(got.body, "Copyright") {
			t.Errorf("%s: got %d, want a licence in the binary", library, got.status)
		}
	}
}

func TestABrowserKeepsAFileUntilItChanges(t *testing.T) {
	s := startOpen(t, saying(nil))
	first := get(t, s.url+"/page/static/main.js")
	returning := visitor{header: http.Header{"If-None-Match": {first.header.Get("ETag")}}}
	for file, want := range map[string]int{"main.js": http.StatusNotModified, "api.js": http.StatusOK} {
		if got := returning.ask(t, http.MethodGet, s.url+"/page/static/"+file); got.status != want {
			t.Errorf("%s: got %d, want %d", file, got.status, want)
		}
	}
}

func TestThePageForbidsOtherOriginsAndInlineScript(t *testing.T) {
	policy := get(t, startOpen(t, saying(nil)).url).header.Get("Content-Security-Policy")
	for _, want := range []string{"default-src 'none';", "script-src 'self';", "connect-src 'self';", "frame-ancestors 'none';"} {
		if !strings.Contains(policy, want) {
			t.Errorf("got %q, want %q in it", policy, want)
		}
	}
}
