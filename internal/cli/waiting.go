package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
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

// input is a standard input that Ctrl-C interrupts, as a blocked read of the file is not.
type input struct {
	open func() io.Reader
}

func (i input) Read(p []byte) (int, error) { return i.open().Read(p) }

// interruptible touches source only when it is first read, and then tells someone at a terminal.
func interruptible(ctx context.Context, source io.Reader, notices io.Writer) io.Reader {
	return input{sync.OnceValue(func() io.Reader {
		if isTerminal(source) {
			fmt.Fprintln(notices, "Reading standard input: end it with Ctrl-D")
		}
		reader, writer := io.Pipe()
		context.AfterFunc(ctx, func() { writer.CloseWithError(errors.New("interrupted")) })
		go func() {
			_, err := io.Copy(writer, source)
			writer.CloseWithError(err)
		}()
		return reader
	})}
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
