package oplog_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/geopcap/geopcap/internal/testkit/seeded"
	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/pcap"
)

const header = "op,key,value,start,end\n"

func read(path, stdin string) (entries []oplog.Entry, warnings []string, err error) {
	warnings, err = oplog.Read(path, strings.NewReader(stdin), 0, func(entry oplog.Entry) error {
		entries = append(entries, entry)
		return nil
	})
	return entries, warnings, err
}

func TestEveryFormOfALogAgrees(t *testing.T) {
	const us = time.Microsecond
	want := []oplog.Entry{
		{Operation: pcap.Operation{Write: true, Key: "é", Value: "007", Start: 1500 * us, End: 2000 * us}},
		{Operation: pcap.Operation{Key: "é", Start: 1234_500 * us, End: 1240_000 * us}},
	}
	const first, second = `{"op":"write","key":"é","value":"007","start":1.5,"end":2}`, `{"op":"read","key":"é","value":null,"start":1234.5,"end":1.24e3}`
	for name, text := range map[string]string{
		"plain":              header + "write,é,007,1.5,2\nread,é,,1234.5,1240",
		"a spreadsheet":      "\uFEFFRun 7, Monday\r\n;;;;\r\nEnd;Start (ms);OP;Key;Value\r\n2;1,5;Write;é;007\r\n;;;;\r\n1.240;1.234,5;READ;é;\r\n",
		"thousands":          header + "write,é,007,1.5,2\nread,é,,\"1,234.5\",\"1,240\"",
		"tabs and units":     "op\tkey\tvalue\tstart\tend\nwrite\té\t007\t1.5ms\t2 ms\nread\té\t\t1.2345 s\t1240",
		"in seconds":         "op,key,value,start_s,end_s\nwrite,é,007,0.0015,0.002\nread,é,,1.2345,1.24",
		"a row of units":     header + ",-,-,us,us\nwrite,é,007,1500,2000\nread,é,,1234500,1240000",
		"two, joined":        header + "write,é,007,1.5,2\n# the reader\n\uFEFFkey,op,value,start,end\né,read,,1234.5,1240",
		"dates":              header + "write,é,007,1970-01-01T00:00:00.0015Z,1970-01-01 01:00:00.002+0100\nread,é,,1970-01-01 00:00:01.2345 UTC,1970-01-01T00:00:01.24Z",
		"fenced":             "```csv\n" + header + "write,é,007,1.5,2\nread,é,,1234.5,1240\n```\n",
		"cqlsh":              " op | key | value | start | end\n----+---+---\n write | é | 007 | 1.5 | 2\n read | é | | 1234.5 | 1240\n",
		"cqlsh, whole":       "cqlsh:lab> SELECT * FROM ops;\n\n op | key | value | start | end\n----+---+---\n write | é | 007 | 1.5 | 2\n\n---MORE---\n op | key | value | start | end\n read | é | null | 1234.5 | 1240\n\n(2 rows)\ncqlsh:lab> ",
		"CQL's words":        header + "UPDATE,é,007,1.5,2\nSelect,é,,1234.5,1240",
		"other names":        "Operation,Partition key,Value,startTimeUs,end_time_us,Success\nput,é,007,1500,2000,true\nget,é,,1234500,1240000,true",
		"durations":          "op,key,value,start,latency_us\nwrite,é,007,1.5,500\nread,é,,1234.5,5500",
		"JSON's other names": `{"type":"cql","op":"insert","kind":{},"key":"é","value":"007","startedAt":1.5,"elapsed":0.5}` + second,
		"JSON Lines":         "\n" + first + "\r\n\r\n" + second,
		"JSON reordered":     first + `{"end":1240,"start":1234.5,"key":"\u00e9","op":"read"}`,
		"a JSON array":       "[\n" + first + ",\n" + second + "\n]",
	} {
		got, warnings, err := read("-", text)
		if diff := cmp.Diff(want, got); err != nil || len(warnings) > 0 || diff != "" {
			t.Errorf("%s: %v %q %s", name, err, warnings, diff)
		}
	}
}

func TestABadLogIsRefusedWithItsLine(t *testing.T) {
	const object = `{"op":"read","key":"k","start":1,"end":2}` + "\n"
	for text, want := range map[string]string{
		"":                                          "it is empty",
		header:                                      "it holds no operation",
		"read,k,v,1,2\n" + header:                   "line 1: an operation comes before any header",
		"op,key,value,start\nread,k,v,1":            "line 1: no column is named end",
		"op,key,value,start,end,End":                "line 1: 2 columns are named end",
		header + "\nscan,k,v,1,2":                   `line 3: op: got "scan", want read or write`,
		header + "read,,v,1,2":                      "line 2: key",
		header + "read,k,v,1":                       "line 2: got 4 cells",
		header + "read,k,v,1,5,2,5":                 "line 2: got 7 cells",
		header + "read,\"k,v,1,2\nread,k,v,1,2":     "line 2: a quote is stray",
		header + "read,k,v,100,2":                   "want a point in time, not a duration",
		header + "read,k,v,NaN,2":                   `start: got "NaN", want milliseconds`,
		header + "read,k,v,01/02/2026 10:00,2":      "RFC 3339",
		header + "read,k,v,1,2026-01-02T10:00:00Z":  "write all times alike",
		header + "read,k,v,1797817498000000000,2":   "start_ns",
		header + "read,k,v,\"1,234\",\"1,240\"":     `line 2: "1,234" could be 1.234 or 1234`,
		"op,key,value,start,end,ok\nread,k,,1,2,?":  `line 2: ok: got "?"`,
		object + `{"op":"read","key":"k"`:           "line 2: broken JSON",
		object + `{"op":"read","key":"k","end":2}`:  "line 2: start is missing",
		object + `{"op":"read","Op":"write"}`:       "line 2: op is given twice",
		object + `{"op":"read","value":{"a":true}}`: "line 2: value: got",
		"# run 7\n" + object:                        "line 2: JSON starts here",
		header + "write,k,v,4000000,4900000":        "look like nanoseconds: give the unit with --time-unit",
		header + "read,k,v,1,2\nwrite;k;w;3;4":      "line 3: got 1 cells",
		"op,key,value,start,took\nread,k,v,5,-1":    `line 2: duration: got "-1"`,
		"time,type,key,latency\n1,SELECT,k,2":       "no column is named value or start",
		"Type: single-query\nQuery start time: 1700000000000\nQuery: SELECT v FROM t WHERE k = 1\nValues:\n": "not the value that a read returned",
		"[" + object: "broken JSON",
	} {
		if _, _, err := read("-", text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestEachGuessGetsAWarning(t *testing.T) {
	for text, want := range map[string]string{
		header + "read,caf\xe9,v,1,2":                                 "line 2: it is not UTF-8",
		header + "read,k,v,1797817498.25,1797817498.5":                "looks like seconds since 1970",
		header + "read,k,v,0.0010,0.0025":                             "in another unit",
		header + "read,k,v,2026-01-02T10:00:00Z,2026-01-02T10:00:01Z": "whole seconds",
		header + "read,k,v,2026-01-02 10:00:00.1,2026-01-02 10:00:01": "no time zone",
		"op,key,value,start,end,status\nread,k,v,1,2,timeout":         `"status" is ignored`,
		"op,type,key,value,start,end\nread,text,k,v,1,2":              `"type" is ignored`,
		header + "read,k,v,1000,1900":                                 "may be microseconds",
		header + "read,k,v,1,2\n\nExported on Monday.":                `line 4: "Exported on Monday." is ignored`,
		"op;key;value;start;end\nread;k;v;1.234;1.500":                "is read with a decimal point",
	} {
		if _, warnings, err := read("-", text); err != nil || !strings.Contains(fmt.Sprint(warnings), want) {
			t.Errorf("%q: got %q and %v, want %q", text, warnings, err, want)
		}
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	seeded.Check(t, func(r *rapid.T) {
		text := func(least int) string {
			return rapid.StringOfN(rapid.RuneFrom([]rune("a0é=+-@'\",;|# \t\n")), least, 5, -1).Draw(r, "text")
		}
		var want []oplog.Entry
		for range rapid.IntRange(1, 4).Draw(r, "entries") {
			start := time.Duration(rapid.Int64Range(-2e18, 2e18).Draw(r, "start"))
			want = append(want, oplog.Entry{Datacenter: text(0), Operation: pcap.Operation{
				Write: rapid.Bool().Draw(r, "write"), Failed: rapid.Bool().Draw(r, "failed"),
				Key: text(1), Value: text(0), Start: start, End: start + 1,
			}})
		}
		name := rapid.SampledFrom([]string{"log.csv", "log.jsonl", "log.csv.gz"}).Draw(r, "name")
		got, _, err := read(write(t, name, want...), "")
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			r.Fatal(err, diff)
		}
	})
}

func TestAGivenUnitYieldsToOneThatTheLogNames(t *testing.T) {
	for text, want := range map[string]time.Duration{
		header + "read,k,v,0,900000":                     900 * time.Microsecond,
		"op,key,value,start_us,end_us\nread,k,v,0,90000": 90 * time.Millisecond,
	} {
		var got time.Duration
		warnings, err := oplog.Read("-", strings.NewReader(text), time.Nanosecond, func(entry oplog.Entry) error {
			got = entry.End
			return nil
		})
		if got != want || err != nil || len(warnings) > 0 {
			t.Errorf("%q: got %v, %q and %v, want %v", text, got, warnings, err, want)
		}
	}
}
