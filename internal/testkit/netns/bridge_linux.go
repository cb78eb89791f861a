package netns

import (
	"context"
	"io"
	"net"
	"sync"
)

// Bridge makes a loopback server of the machine appear at the same address inside the
// site, until stop is called. Then connections end, and new ones are refused.
func (s *Site) Bridge(address string) (stop func(), err error) {
	listener, err := s.Listen(address)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var copying sync.WaitGroup
	copying.Go(func() {
		for {
			inside, err := listener.Accept()
			if err != nil {
				return
			}
			copying.Go(func() { join(ctx, inside, address) })
		}
	})
	return func() {
		cancel()
		_ = listener.Close()
		copying.Wait()
	}, nil
}

// join copies both ways until either end closes.
func join(ctx context.Context, inside net.Conn, address string) {
	defer inside.Close()
	outside, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return
	}
	defer outside.Close()
	ctx, cancel := context.WithCancel(ctx)
	for _, ends := range [][2]net.Conn{{inside, outside}, {outside, inside}} {
		go func() {
			defer cancel()
			_, _ = io.Copy(ends[0], ends[1])
		}()
	}
	<-ctx.Done()
	cancel()
}
