package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"golang.org/x/term"
)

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
