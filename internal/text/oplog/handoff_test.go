package oplog_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/text/oplog"
)

// Parsing runs ahead of the caller, and here meets a fault of its own on the last line.
func TestTheFirstFaultOfALongLogIsTheOneNamed(t *testing.T) {
	const entries = 10_000
	text := "op,key,value,start,end\n" + strings.Repeat("read,k,v,1,2\n", entries) + "erase,k,v,1,2\n"
	for _, refused := range []int{1, 1024, 1025, 5000, entries} {
		added := 0
		_, err := oplog.Read("-", strings.NewReader(text), 0, func(oplog.Entry) error {
			if added++; added == refused {
				return errors.New("no room")
			}
			return nil
		})
		if want := fmt.Sprint(refused+1, ": no room"); err == nil || !strings.HasSuffix(err.Error(), want) || added != refused {
			t.Errorf("got %v after %d entries, want %q after %d", err, added, want, refused)
		}
	}
}
