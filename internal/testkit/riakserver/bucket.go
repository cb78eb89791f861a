package riakserver

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

const defaultType = "default"

// properties are those of a bucket that the server acts on.
type properties struct {
	NVal          int  `json:"n_val"`
	AllowMult     bool `json:"allow_mult"`
	LastWriteWins bool `json:"last_write_wins"`
	DVVEnabled    bool `json:"dvv_enabled"`
	NotFoundOK    bool `json:"notfound_ok"`
	// Repl is true, false, "realtime", "fullsync" or "both".
	Repl any `json:"repl,omitempty"`
}

func (p properties) inRealtime() bool { return p.Repl != false && p.Repl != "fullsync" }

type propertiesDocument struct {
	Props properties `json:"props"`
}

func (c *cluster) propertiesOf(bucket bucketID) properties {
	c.mu.Lock()
	defer c.mu.Unlock()
	if p, set := c.buckets[bucket]; set {
		return p
	}
	// Buckets of the default type keep the defaults of Riak 1.
	typed := bucket.bucketType != defaultType
	return properties{NVal: 3, AllowMult: typed, DVVEnabled: typed, NotFoundOK: true}
}

func (c *cluster) bucketOf(r *http.Request) (bucketID, *refusal) {
	bucket := bucketID{r.PathValue("type"), r.PathValue("bucket")}
	if bucket.bucketType == "" {
		bucket.bucketType = defaultType
	}
	if bucket.bucketType != defaultType && !slices.Contains(c.server.config.Types, bucket.bucketType) {
		return bucket, &refusal{http.StatusNotFound, "Unknown bucket type: " + bucket.bucketType}
	}
	return bucket, nil
}

func (c *cluster) serveProperties(w http.ResponseWriter, r *http.Request) *refusal {
	bucket, refused := c.bucketOf(r)
	if refused != nil {
		return refused
	}
	document := propertiesDocument{c.propertiesOf(bucket)}
	if r.Method != http.MethodPut {
		writeJSON(w, document)
		return nil
	}
	if json.NewDecoder(r.Body).Decode(&document) != nil || document.Props.NVal < 1 {
		return &refusal{http.StatusBadRequest, `want {"props": {...}}`}
	}
	if document.Props.LastWriteWins && document.Props.DVVEnabled {
		return &refusal{http.StatusBadRequest, "last_write_wins and dvv_enabled exclude each other"}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.buckets[bucket] = document.Props
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// quorum returns how many replicas must answer. The first parameter defaults to a
// majority. The others count primary or durable replicas.
func (p properties) quorum(r *http.Request, parameters ...string) (int, *refusal) {
	most := 1
	for i, name := range parameters {
		text := r.URL.Query().Get(name)
		if text == "" || text == "default" {
			if i > 0 {
				continue
			}
			text = "quorum"
		}
		count, named := map[string]int{"one": 1, "quorum": p.NVal/2 + 1, "all": p.NVal}[text]
		if !named {
			var err error
			if count, err = strconv.Atoi(text); err != nil {
				return 0, &refusal{http.StatusBadRequest,
					name + " query parameter must be an integer or one of the following words: 'one', 'quorum' or 'all'"}
			}
		}
		if count > p.NVal {
			return 0, &refusal{http.StatusBadRequest, fmt.Sprintf("Specified w/dw/pw values invalid for bucket n value of %d", p.NVal)}
		}
		most = max(most, count)
	}
	return most, nil
}

// checkPrimaries refuses a request whose pr or pw, which is valid, asks for more than are up.
func (c *cluster) checkPrimaries(r *http.Request, id objectID, rules properties, parameter string) *refusal {
	if text := r.URL.Query().Get(parameter); text == "" || text == "0" || text == "default" {
		return nil
	}
	wanted, _ := rules.quorum(r, parameter)
	primaries := slices.DeleteFunc(c.replicasOf(id, rules), func(n *node) bool { return !n.isPrimary() })
	if len(primaries) < wanted {
		return unsatisfied(strings.ToUpper(parameter), len(primaries), wanted)
	}
	return nil
}
