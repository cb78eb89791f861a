package oplog_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/pcap"
)

func write(t testing.TB, name string, entries ...oplog.Entry) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	w, err := oplog.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		if err := w.Write(entry); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAFormulaIsWrittenAsText(t *testing.T) {
	entry := oplog.Entry{Operation: pcap.Operation{Write: true, Key: "=1+1", Value: "a,b", Start: -1, End: 1500 * time.Microsecond}, Datacenter: "@dc"}
	for name, want := range map[string]string{
		"log.csv":   "op,key,value,start,end,ok,dc\nwrite,'=1+1,\"a,b\",-0.000001,1.500000,true,'@dc\n",
		"log.jsonl": `{"op":"write","key":"=1+1","value":"a,b","start":-0.000001,"end":1.500000,"ok":true,"dc":"@dc"}` + "\n",
	} {
		if got, err := os.ReadFile(write(t, name, entry)); err != nil || string(got) != want {
			t.Errorf("%s holds %q (%v), want %q", name, got, err, want)
		}
	}
}
