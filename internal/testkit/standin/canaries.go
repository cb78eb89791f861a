package standin

import (
	"context"
	"errors"
	"strings"

	"github.com/gocql/gocql"

	"github.com/geopcap/geopcap/internal/control/catchup"
)

// writeCanaries runs the one batch that the stand-in knows: prepared inserts into one key of the probe table.
func (n node) writeCanaries(ctx context.Context, batch *input) error {
	key, rows := 0, catchup.Rows{}
	batch.take(1) // logged or not
	for range batch.short() {
		prepared, text := number(batch.take(1)) == 1, batch.text()
		var c call
		for range batch.short() {
			c.values = append(c.values, batch.value())
		}
		if !prepared || !strings.Contains(text, "probes (") || c.probeKey() < catchup.FirstKey || (key != 0 && key != c.probeKey()) {
			return errors.New("the stand-in cannot run a batch of anything but one key's canaries")
		}
		key, rows[c.at(1)] = c.probeKey(), stampIn(c)
	}
	if batch.err != nil {
		return batch.err
	}
	return n.probes.(catchup.Store).WriteThrough(ctx, 0, key, rows)
}

func (n node) readCanaries(ctx context.Context, c call) (catchup.Rows, error) {
	canaries := n.probes.(catchup.Store)
	if gocql.Consistency(c.level) == gocql.All {
		return canaries.ReadEverywhere(ctx, c.probeKey())
	}
	copies, _, err := canaries.ReadReplicas(ctx, c.probeKey())
	if err != nil {
		return nil, err
	}
	return copies[0], nil
}
