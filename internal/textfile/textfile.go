// Package textfile reads text files as people save them. It undoes what a file
// marks (gzip, a byte-order mark, UTF-16, line ends) and guesses nothing else.
package textfile

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// Name returns how messages call the file.
func Name(path string) string {
	if path == Stdin {
		return "standard input"
	}
	return path
}

// Read returns the file's text as UTF-8, with "\n" at the end of lines. It refuses
// more than limit bytes, packed or unpacked. With a nil stdin, [Stdin] is refused too.
func Read(path string, stdin io.Reader, limit int64) (string, error) {
	source := stdin
	if path != Stdin {
		file, err := os.Open(path)
		if err != nil {
			return "", err
		}
		defer file.Close()
		source = file
	} else if stdin == nil {
		return "", errors.New("standard input cannot be used here: name a file")
	}
	data, err := unpack(source, limit)
	if err != nil {
		return "", fmt.Errorf("%s: %w", Name(path), err)
	}
	text, err := decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", Name(path), err)
	}
	return text, nil
}

func unpack(source io.Reader, limit int64) ([]byte, error) {
	raw := &io.LimitedReader{R: source, N: limit + 1}
	buffered := bufio.NewReader(raw)
	magic, err := buffered.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	read := func(r io.Reader) ([]byte, error) { return io.ReadAll(io.LimitReader(r, limit+1)) }
	var data []byte
	if string(magic) == "\x1f\x8b" {
		var unpacked io.Reader
		if unpacked, err = gzip.NewReader(buffered); err == nil {
			data, err = read(unpacked)
		}
		if err != nil {
			err = fmt.Errorf("damaged gzip: %w", err)
		}
	} else {
		data, err = read(buffered)
	}
	if raw.N == 0 || int64(len(data)) > limit {
		return nil, fmt.Errorf("larger than the limit of %d bytes", limit)
	}
	return data, err
}
