// Package textfile reads text files as people save them. It undoes what a file
// marks (gzip, a byte-order mark, UTF-16, line ends), finds the table in it, and
// reads its numbers. What it has to guess, it reports.
package textfile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"unicode/utf8"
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

// Open starts to read a file of any size. Bytes that are not UTF-8 are read as
// Windows-1252, with a warning: in any code page, that keeps different names apart.
// With a nil stdin, [Stdin] is refused.
func Open(path string, stdin io.Reader) (*Reader, error) {
	return open(path, stdin, math.MaxInt64-1, windows1252)
}

// Read returns the file's text as UTF-8, with "\n" at the end of lines. It refuses a
// legacy code page, and more than limit bytes, packed or unpacked.
func Read(path string, stdin io.Reader, limit int64) (string, error) {
	text, r, err := readAll(path, stdin, limit)
	if err != nil {
		return "", err
	}
	if r.legacyLine > 0 {
		return "", r.ErrorAt(r.legacyLine, notText(r.legacyByte))
	}
	// U+FFFD is what an earlier bad guess leaves.
	if at := strings.IndexRune(text, utf8.RuneError); at >= 0 {
		return "", r.ErrorAt(1+strings.Count(text[:at], "\n"), ErrUnknownLetter)
	}
	return text, nil
}

// ErrUnknownLetter is for text that must be exact, and holds U+FFFD.
var ErrUnknownLetter = errors.New("a letter is in a legacy code page, which could only be guessed: save the file as UTF-8")

// ReadLoosely is [Read] for a format with comments: it leaves U+FFFD for each byte
// of a legacy code page, so that the caller can refuse those that matter.
func ReadLoosely(path string, stdin io.Reader, limit int64) (string, error) {
	text, _, err := readAll(path, stdin, limit)
	return text, err
}

func readAll(path string, stdin io.Reader, limit int64) (string, *Reader, error) {
	r, err := open(path, stdin, limit, func(byte) rune { return utf8.RuneError })
	if err != nil {
		return "", nil, err
	}
	defer r.Close()
	r.allowance = math.MaxInt
	text, err := io.ReadAll(r)
	return string(text), r, err
}

func open(path string, stdin io.Reader, limit int64, legacy func(byte) rune) (*Reader, error) {
	source := io.NopCloser(stdin)
	if path != Stdin {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		source = file
	} else if stdin == nil {
		return nil, errors.New("standard input cannot be used here: name a file")
	}
	text, isUTF16, err := decode(source, limit)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", Name(path), err), source.Close())
	}
	return newReader(Name(path), text, source, isUTF16, legacy), nil
}
