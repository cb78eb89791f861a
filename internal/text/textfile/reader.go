package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"unicode/utf8"
)

const (
	byteOrderMark = "\uFEFF"
	// pieceBytes is how much of a long line is decoded at a time.
	pieceBytes = 64 << 10
	// maxRecordBytes keeps an unclosed quote from drawing a whole file into memory.
	maxRecordBytes = 4 << 20
	maxWarnings    = 20
)

// Reader gives a file's text as UTF-8, with "\n" at the end of lines. No Read goes
// past the end of a line, so [Reader.Line] is right even behind a buffered parser.
type Reader struct {
	io.Closer
	name    string
	pieces  *bufio.Scanner
	isUTF16 bool
	legacy  func(byte) rune

	buffer, unread []byte
	line           int
	midLine        bool
	allowance      int
	// err stays once it is set, whatever a parser makes of it.
	err error

	legacyLine int
	legacyByte byte
	warnings   []string
}

func newReader(name string, text io.Reader, closer io.Closer, isUTF16 bool, legacy func(byte) rune) *Reader {
	pieces := bufio.NewScanner(text)
	pieces.Buffer(make([]byte, 2*pieceBytes), 2*pieceBytes)
	pieces.Split(splitPieces)
	return &Reader{Closer: closer, name: name, pieces: pieces, isUTF16: isUTF16, legacy: legacy, allowance: maxRecordBytes}
}

// splitPieces yields a line with its end, or the whole characters at the start of a long one.
func splitPieces(data []byte, atEOF bool) (int, []byte, error) {
	length := indexLineEnd(data) + 1
	switch {
	case length > 0 && data[length-1] == '\r':
		// Line ends that were converted twice are \r\r\n.
		ahead := data[length:min(length+2, len(data))]
		if len(ahead) < 2 && !atEOF && len(data) < 2*pieceBytes {
			return 0, nil, nil
		}
		if bytes.HasPrefix(ahead, []byte("\n")) {
			length++
		} else if string(ahead) == "\r\n" {
			length += 2
		}
	case length > 0:
	case len(data) > pieceBytes:
		for length = pieceBytes; length > pieceBytes-utf8.UTFMax && !utf8.RuneStart(data[length]); {
			length--
		}
	case atEOF && len(data) > 0:
		length = len(data)
	default:
		return 0, nil, nil
	}
	return length, data[:length], nil
}

// indexLineEnd is bytes.IndexAny for CR and LF, but several times as fast. It looks
// in short stretches, so that a file without LF is not searched to its end for each line.
func indexLineEnd(data []byte) int {
	const stretch = 256
	for from := 0; from < len(data); from += stretch {
		text := data[from:min(from+stretch, len(data))]
		lf := bytes.IndexByte(text, '\n')
		if lf >= 0 {
			text = text[:lf]
		}
		if cr := bytes.IndexByte(text, '\r'); cr >= 0 {
			return from + cr
		} else if lf >= 0 {
			return from + lf
		}
	}
	return -1
}

func (r *Reader) Read(p []byte) (int, error) {
	if err := r.fill(); err != nil {
		return 0, err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// FirstByte skips blank lines, and returns what the text starts with, or 0 if nothing.
func (r *Reader) FirstByte() byte {
	for r.fill() == nil {
		if text := bytes.TrimSpace(r.unread); len(text) > 0 {
			return text[0]
		}
		r.unread = nil
	}
	return 0
}

// jsonStart does not match a title in brackets.
var jsonStart = regexp.MustCompile(`^\s*(\{\s*("|\}|$)|\[\s*([\[\]{]|$))`)

// StartsWithJSON reports whether the text opens an object, or an array of objects or arrays.
func (r *Reader) StartsWithJSON() bool { return r.FirstByte() != 0 && jsonStart.Match(r.unread) }

func (r *Reader) fill() error {
	for len(r.unread) == 0 && r.err == nil {
		r.err = r.nextPiece()
	}
	return r.err
}

func (r *Reader) nextPiece() error {
	more := r.pieces.Scan()
	if err := r.pieces.Err(); err != nil {
		return fmt.Errorf("%s: %w", r.name, err)
	} else if !more {
		return io.EOF
	}
	piece := r.pieces.Bytes()
	text := bytes.TrimRight(piece, "\r\n")
	ended := len(text) < len(piece)
	if !r.midLine {
		r.line++
		// Files that were joined have marks on later lines too.
		for bytes.HasPrefix(text, []byte(byteOrderMark)) {
			text = text[len(byteOrderMark):]
		}
	}
	r.midLine, r.allowance = !ended, r.allowance-len(piece)
	switch {
	case bytes.IndexByte(text, 0) >= 0:
		return r.ErrorAt(r.line, notText(0))
	case r.isUTF16 && bytes.Contains(text, []byte(string(utf8.RuneError))):
		return r.ErrorAt(r.line, errors.New("half a UTF-16 character: the file is cut short, or mixes encodings"))
	case r.allowance < 0:
		return r.ErrorAt(r.line, fmt.Errorf("a record passes %d MiB here: look for a quote that is not closed", maxRecordBytes>>20))
	}
	if r.buffer = r.appendUTF8(r.buffer[:0], text); ended {
		r.buffer = append(r.buffer, '\n')
	}
	r.unread = r.buffer
	return nil
}

func (r *Reader) appendUTF8(to, text []byte) []byte {
	if utf8.Valid(text) {
		return append(to, text...)
	}
	for len(text) > 0 {
		letter, size := utf8.DecodeRune(text)
		if letter == utf8.RuneError && size == 1 {
			if letter = r.legacy(text[0]); r.legacyLine == 0 {
				r.legacyLine, r.legacyByte = r.line, text[0]
				r.Warn(r.line, "it is not UTF-8, and is read as Windows-1252: the figures hold, but if names look wrong, save the file as UTF-8")
			}
		}
		to, text = utf8.AppendRune(to, letter), text[size:]
	}
	return to
}

// Line returns the line of the last byte read, from 1.
func (r *Reader) Line() int { return r.line }

// EndRecord says that the caller holds nothing of what it has read. Without that,
// reading fails after a few MiB.
func (r *Reader) EndRecord() { r.allowance = maxRecordBytes }

// ErrorAt adds the file and the line, unless that is 0. Where reading has failed, it
// returns that failure instead, of which err is only a symptom.
func (r *Reader) ErrorAt(line int, err error) error {
	if r.err != nil && !errors.Is(r.err, io.EOF) {
		return r.err
	}
	return fmt.Errorf("%s: %w", r.place(line), err)
}

// Warn notes a guess that was made at a line, or with 0, about the whole file.
func (r *Reader) Warn(line int, format string, args ...any) {
	if len(r.warnings) < maxWarnings {
		r.warnings = append(r.warnings, r.place(line)+": "+fmt.Sprintf(format, args...))
	}
}

// Warnings returns the first few guesses.
func (r *Reader) Warnings() []string { return slices.Clone(r.warnings) }

func (r *Reader) place(line int) string {
	if line == 0 {
		return r.name
	}
	return fmt.Sprintf("%s: line %d", r.name, line)
}
