package federator

import (
	"context"

	"github.com/geopcap/geopcap/federator/internal/replica"
)

// Recover is for a cluster whose majority is lost for good. It makes the stopped
// federator of that id and directory the only voter of a new cluster, with every change
// in its log. It first copies what it will rewrite, and returns the copy's path.
func Recover(ctx context.Context, id, dataDir string) (copied string, err error) {
	return replica.Recover(ctx, id, dataDir)
}
