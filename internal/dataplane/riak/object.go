package riak

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"mime/multipart"
	"net/http"
	"sync"

	"github.com/geopcap/geopcap/dcagent/store"
)

// rows are the value of a probe object: the highest stamp of each datacenter.
type rows map[string]store.Stamp

func (r rows) absorb(other rows) {
	for datacenter, stamp := range other {
		r[datacenter] = max(r[datacenter], stamp)
	}
}

func (r rows) includes(other rows) bool {
	for datacenter, stamp := range other {
		if r[datacenter] < stamp {
			return false
		}
	}
	return true
}

func (r rows) absorbJSON(value []byte) error {
	var other rows
	if err := json.Unmarshal(value, &other); err != nil {
		return err
	}
	r.absorb(other)
	return nil
}

// object has the rows of all the siblings that its vector clock covers, so a write
// of both loses nothing.
type object struct {
	vclock string
	rows   rows
}

func decodeObject(a answer) (object, error) {
	o := object{vclock: a.header.Get(vclockHeader), rows: rows{}}
	if a.status == http.StatusOK {
		return o, o.rows.absorbJSON(a.body)
	}
	mediaType, parameters, _ := mime.ParseMediaType(a.header.Get("Content-Type"))
	if mediaType != "multipart/mixed" {
		return o, fmt.Errorf("its siblings came as %.100q", mediaType)
	}
	for siblings := multipart.NewReader(bytes.NewReader(a.body), parameters["boundary"]); ; {
		sibling, err := siblings.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a wrapped one means that the body was cut short
			return o, nil
		}
		if err != nil {
			return o, err
		}
		if sibling.Header.Get("X-Riak-Deleted") != "" {
			continue
		}
		value, err := io.ReadAll(sibling)
		if err = errors.Join(err, o.rows.absorbJSON(value)); err != nil {
			return o, err
		}
	}
}

// knowledge is the newest state of a key that any answer has shown.
type knowledge struct {
	mu     sync.Mutex
	newest object
}

// get returns a copy.
func (k *knowledge) get() object {
	k.mu.Lock()
	defer k.mu.Unlock()
	o := object{vclock: k.newest.vclock, rows: rows{}}
	o.rows.absorb(k.newest.rows)
	return o
}

func (k *knowledge) set(o object) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.newest = o
}

// advance ignores a stale replica's answer: a write with its clock would leave a sibling behind.
func (k *knowledge) advance(o object) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if o.rows.includes(k.newest.rows) {
		k.newest = object{vclock: o.vclock, rows: maps.Clone(o.rows)}
	}
}
