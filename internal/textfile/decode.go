package textfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const byteOrderMark = "\uFEFF"

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

func decode(data []byte) (string, error) {
	text := string(data)
	if order := utf16Order(data); order != nil {
		if len(data)%2 != 0 {
			return "", errors.New("its UTF-16 ends in the middle of a character: the file is cut short, or mixes encodings")
		}
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	text = lineEnds.Replace(strings.TrimLeft(text, byteOrderMark))

	// A legacy code page is not marked, so its letters could only be guessed. U+FFFD
	// is what an earlier bad guess leaves, and NUL is binary data or UTF-32.
	if at := strings.IndexFunc(text, func(r rune) bool { return r == utf8.RuneError || r == 0 }); at >= 0 {
		return "", fmt.Errorf("line %d: byte 0x%02X is not text in UTF-8 or UTF-16: save the file as UTF-8",
			1+strings.Count(text[:at], "\n"), text[at])
	}
	return text, nil
}

// utf16Order returns nil unless the data starts with UTF-16's mark or, lacking
// one, with a Latin character whose other byte is zero.
func utf16Order(data []byte) binary.ByteOrder {
	if len(data) < 2 {
		return nil
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if first := order.Uint16(data); first == 0xFEFF || (first > 0 && first < 0x100) {
			return order
		}
	}
	return nil
}
