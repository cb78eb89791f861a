package demo

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/daemon/statuspage"
)

// startPage serves the status page from outside the simulated WAN, so that no cut can part
// it from the leader. It also keeps the controls out of the federator's own routes.
func (w *world) startPage(ctx context.Context, config Config) error {
	const anyPort = "127.0.0.1:0"
	port := serve.Config{Listen: cmp.Or(config.PageListen, anyPort), Logger: config.Logger}
	server, err := serve.Listen(ctx, port)
	if errors.Is(err, syscall.EADDRINUSE) {
		port.Listen = anyPort
		server, err = serve.Listen(ctx, port)
	}
	if err != nil {
		return err
	}
	page := statuspage.New(server, statuspage.Config{Server: "the demo", Leaders: w.federation.Servers, Controls: true})
	server.Handle("GET /page/links", http.HandlerFunc(w.links.list))
	server.Handle("POST /page/links", http.HandlerFunc(w.links.change))
	w.pageURL = "http://" + server.Addr().String() + "/"

	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	var tasks errgroup.Group
	tasks.Go(func() error { return server.Run(ctx) })
	tasks.Go(func() error {
		page.Run(ctx)
		return nil
	})
	w.onClose(func() error {
		stop()
		return tasks.Wait()
	})
	return nil
}
