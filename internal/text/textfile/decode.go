package textfile

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// decode undoes gzip and UTF-16.
func decode(source io.Reader, limit int64) (text io.Reader, isUTF16 bool, err error) {
	data := bufio.NewReader(&limited{source, limit, limit})
	head, err := peek(data)
	if err == nil && head[:2] == "\x1f\x8b" {
		unpacked, failure := gzip.NewReader(data)
		if failure != nil {
			return nil, false, gzipError(failure)
		}
		data = bufio.NewReader(&limited{gzipReader{unpacked}, limit, limit})
		head, err = peek(data)
	}
	// Without its mark, UTF-16 shows by a Latin character whose other byte is zero.
	var order unicode.Endianness
	switch {
	case err != nil:
		return nil, false, err
	case head == "PK\x03\x04" || head == "\xd0\xcf\x11\xe0":
		return nil, false, errors.New("it is a workbook or a zip archive: save the sheet as CSV, or unpack it")
	case head[:2] == "\xff\xfe" || (head[0] != 0 && head[1] == 0):
		order = unicode.LittleEndian
	case head[:2] == "\xfe\xff" || (head[0] == 0 && head[1] != 0):
		order = unicode.BigEndian
	default:
		return data, false, nil
	}
	return unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder().Reader(data), true, nil
}

// peek returns the first four bytes, with spaces for any that the data lacks.
func peek(data *bufio.Reader) (string, error) {
	head, err := data.Peek(4)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return (string(head) + "    ")[:4], err
}

// limited fails past its limit, where io.LimitedReader would end quietly.
type limited struct {
	source      io.Reader
	limit, left int64
}

type tooLargeError int64

func (e tooLargeError) Error() string {
	return fmt.Sprintf("larger than the limit of %d bytes", int64(e))
}

func (l *limited) Read(p []byte) (int, error) {
	n, err := l.source.Read(p)
	if l.left -= int64(n); l.left < 0 {
		return 0, tooLargeError(l.limit)
	}
	return n, err
}

type gzipReader struct{ io.Reader }

func (g gzipReader) Read(p []byte) (int, error) {
	n, err := g.Reader.Read(p)
	return n, gzipError(err)
}

func gzipError(err error) error {
	if _, tooLarge := errors.AsType[tooLargeError](err); err == nil || tooLarge || errors.Is(err, io.EOF) {
		return err
	}
	return fmt.Errorf("damaged gzip: %w", err)
}

// windows1252 gives each byte a letter of its own, also the five that the code page leaves out.
func windows1252(b byte) rune {
	if letter := charmap.Windows1252.DecodeByte(b); letter != utf8.RuneError {
		return letter
	}
	return rune(b)
}

func notText(b byte) error {
	return fmt.Errorf("byte 0x%02X is not text in UTF-8 or UTF-16: save the file as UTF-8", b)
}
