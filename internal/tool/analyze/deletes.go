package analyze

import (
	"cmp"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"

	"github.com/geopcap/geopcap/pcap"
)

// withDeletes fills a [pcap.Log], in which every write needs a value of its own. It gives each
// delete one, and takes a read that found nothing to have returned the last delete that it could have seen.
type withDeletes struct {
	log   *pcap.Log
	keys  map[string]*absences
	count int
}

// absences are the deletes of one key, and the reads that did not find it. A log
// may come in any order, so those reads wait for its end.
type absences struct {
	deletes []deletion
	reads   []span
}

type deletion struct {
	start  time.Duration
	number int
}

type span struct{ start, end time.Duration }

// value starts with a byte that no text has.
func (d deletion) value() string { return "\xff" + strconv.Itoa(d.number) }

func (w *withDeletes) add(op pcap.Operation) error {
	if op.Value != "" || op.Failed && !op.Write {
		return w.log.Add(op)
	}
	key := w.keys[op.Key]
	if key == nil {
		key = &absences{}
		w.keys[strings.Clone(op.Key)] = key
	}
	if !op.Write {
		key.reads = append(key.reads, span{op.Start, op.End})
		return nil
	}
	w.count++
	d := deletion{op.Start, w.count}
	key.deletes, op.Value = append(key.deletes, d), d.value()
	return w.log.Add(op)
}

func (w *withDeletes) finish() error {
	for name, key := range w.keys {
		slices.SortFunc(key.deletes, func(a, b deletion) int { return cmp.Compare(a.start, b.start) })
		for _, read := range key.reads {
			op := pcap.Operation{Key: name, Start: read.start, End: read.end}
			if later := sort.Search(len(key.deletes), func(i int) bool { return key.deletes[i].start > read.end }); later > 0 {
				op.Value = key.deletes[later-1].value()
			}
			if err := w.log.Add(op); err != nil {
				return err
			}
		}
		delete(w.keys, name)
	}
	return nil
}
