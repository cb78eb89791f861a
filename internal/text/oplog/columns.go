package oplog

import (
	"slices"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/text/textfile"
)

// field is a column of a CSV log, or a key of a JSON one.
type field int

const (
	fieldOp field = iota
	fieldKey
	fieldValue
	fieldStart
	fieldEnd
	fieldOK
	fieldDC
	// fieldDuration stands in for a missing end.
	fieldDuration
	fieldCount
	// requiredFields come first.
	requiredFields = fieldOK
	noField        = field(-1)
)

func fieldNames() []string {
	return []string{"op", "key", "value", "start", "end", "ok", "dc", "duration"}
}

func (f field) String() string { return fieldNames()[f] }

func (f field) isTime() bool { return f == fieldStart || f == fieldEnd || f == fieldDuration }

// otherNames are what other tools call a field, with their words run together. The likelier come first.
func (f field) otherNames() []string {
	return [fieldCount][]string{
		fieldOp:       {"operation", "optype", "operationtype", "verb", "method", "action", "command", "type", "kind"},
		fieldKey:      {"partitionkey", "rowkey", "primarykey", "pk"},
		fieldValue:    {"val", "version"},
		fieldStart:    {"starttime", "startedat", "started", "startts", "starttimestamp", "begin", "begintime"},
		fieldEnd:      {"endtime", "endedat", "ended", "endts", "endtimestamp", "finish", "finishtime", "finishedat", "finished"},
		fieldOK:       {"success", "succeeded", "successful"},
		fieldDC:       {"datacenter", "datacentre"},
		fieldDuration: {"latency", "elapsed", "elapsedtime", "took", "responsetime"},
	}[f]
}

// column is what a heading stands for. Its unit is 0 unless the heading names one.
type column struct {
	field field
	unit  time.Duration
	// rank is 0 for the field's own name. Of several columns for one field, the lowest is read.
	rank int
}

func columnOf(heading string) column {
	words, unit := textfile.Words(heading)
	name := strings.Join(words, "")
	for f := range fieldCount {
		if rank := 1 + slices.Index(f.otherNames(), name); (rank > 0 || name == f.String()) && (unit == 0 || f.isTime()) {
			// "_key" and "#op" may stand beside "key" and "op".
			if plain, _ := textfile.Column(heading); plain != f.String() {
				rank++
			}
			return column{f, unit, rank}
		}
	}
	return column{field: noField}
}

// operation is what a record does.
type operation int

const (
	unknownOperation operation = iota
	reading
	writing
	deleting
)

// parseOp also knows the words of CQL and of HTTP.
func parseOp(text string) operation {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "read", "select", "get":
		return reading
	case "write", "insert", "update", "upsert", "put":
		return writing
	case "delete":
		return deleting
	}
	return unknownOperation
}

func isOp(cell string) bool { return parseOp(cell) != unknownOperation }
