package show

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// Waiting gives signs of life until done is called: none for a short wait, so that
// a quick command prints only its answer. Nothing else may write to notices meanwhile.
func Waiting(notices io.Writer, what string) (done func()) {
	const first, thenEvery = 2 * time.Second, 10 * time.Second
	began, ended := time.Now(), make(chan struct{})
	var speaking sync.WaitGroup
	speaking.Go(func() {
		for pause := first; ; pause = thenEvery {
			select {
			case <-ended:
				return
			case <-time.After(pause):
				fmt.Fprintf(notices, "Waiting for %s (%v)\n", Printable(what), time.Since(began).Round(time.Second))
			}
		}
	})
	return func() {
		close(ended)
		speaking.Wait()
	}
}
