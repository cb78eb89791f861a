package drivers

import (
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// shellScript has three covered reads. The version that it ends with marks the end of the output.
const shellScript = `USE shop;
INSERT INTO carts (k, c, v) VALUES (%[1]d, 1, 'plain');
BEGIN BATCH UPDATE carts SET v = 'b2' WHERE k = %[1]d AND c = 2; UPDATE carts SET v = 'b3' WHERE k = %[1]d AND c = 3; APPLY BATCH;
UPDATE carts SET v = 'never' WHERE k = %[1]d AND c = 1 IF v = 'other';
PAGING 2;
SELECT c, v FROM carts WHERE k = %[1]d;
SELECT v FROM "Carts";
SELEKT 1;
CONSISTENCY ALL;
SELECT v FROM carts WHERE k = %[1]d AND c = 2;
CONSISTENCY QUORUM;
SELECT JSON v FROM shop.carts WHERE k = %[1]d AND c = 3;
DESCRIBE TABLE carts;
CONSISTENCY ONE;
TRACING ON;
SELECT c FROM carts WHERE k = %[1]d AND c = 1;
SHOW VERSION;
`

// runShell returns what cqlsh prints up to the trace, which differs from run to run.
func (b *bench) runShell(t *testing.T, address netip.AddrPort) string {
	// The shell joins the errors to the output, and keeps the exit status of 2 that they cause from failing the test.
	input, output := start(t, []string{"PYTHONUNBUFFERED=1", "HOME=" + t.TempDir()}, []string{
		"sh", "-c", `"$@" 2>&1 || [ $? = 2 ]`, "sh", pythonTool(t, "cqlsh"), "-u", role, "-p", role,
		"--connect-timeout=30", "--request-timeout=30", address.Addr().String(), strconv.Itoa(int(address.Port())),
	})
	before, began := b.heldReads(), time.Now()
	_, err := fmt.Fprintf(input, shellScript, b.partition)
	require.NoError(t, err)
	var printed strings.Builder
	for line := ""; !strings.HasPrefix(line, "[cqlsh"); printed.WriteString(line) {
		if line, err = output.ReadString('\n'); err != nil {
			t.Fatalf("cqlsh ended after printing:\n%s", &printed)
		}
	}
	for _, pattern := range []string{
		`False \| plain`, `3 \| +b3`, `not covered`, `no viable alternative`, `\{"v": "b3"\}`, `CREATE TABLE shop.carts`, `Request complete`, `protocol v5`,
	} {
		if !regexp.MustCompile(pattern).MatchString(printed.String()) {
			t.Errorf("want %q in:\n%s", pattern, &printed)
		}
	}
	if held, took := b.heldReads()-before, time.Since(began); address == b.proxy && (held != 3 || took < 3*heldFor) {
		t.Errorf("%d reads were held, in %v; want 3", held, took)
	}
	b.checkConnections(t, connection{address: address, version: 5, compression: "lz4"})
	untraced, _, _ := strings.Cut(printed.String(), "Tracing session")
	return untraced
}
