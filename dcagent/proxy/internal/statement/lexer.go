package statement

import (
	"bytes"
	"strings"
)

type tokenKind uint8

const (
	end tokenKind = iota // also of a quote that is never closed
	word
	quotedName
	dot
	other
)

type token struct {
	kind tokenKind
	text []byte
}

func (t token) is(keyword string) bool {
	return t.kind == word && len(t.text) == len(keyword) && strings.EqualFold(string(t.text), keyword)
}

// name returns an identifier as Cassandra stores it, or "" for any other token.
func (t token) name() string {
	switch t.kind {
	case word:
		return strings.ToLower(string(t.text))
	case quotedName:
		return strings.ReplaceAll(string(t.text[1:len(t.text)-1]), `""`, `"`)
	default:
		return ""
	}
}

// lexer agrees with Cassandra's Lexer.g on where words, quotes and comments end.
type lexer struct {
	rest []byte
	// optedOut is true once a comment with the [OptOut] marker has been skipped.
	optedOut bool
}

func (l *lexer) next() token {
	l.skipBlanks()
	start := l.rest
	kind := l.scan()
	return token{kind, start[:len(start)-len(l.rest)]}
}

func (l *lexer) skipBlanks() {
	for {
		l.rest = bytes.TrimLeft(l.rest, " \t\r\n")
		start := l.rest
		switch {
		case l.accept("--"), l.accept("//"):
			l.skipWhile(func(c byte) bool { return c != '\n' && c != '\r' })
		case l.accept("/*"):
			l.skipPast("*/")
		default:
			return
		}
		l.optedOut = l.optedOut || bytes.Contains(start[:len(start)-len(l.rest)], []byte(OptOut))
	}
}

func (l *lexer) scan() tokenKind {
	switch {
	case len(l.rest) == 0:
		return end
	case isLetter(l.rest[0]):
		l.skipWhile(func(c byte) bool { return isLetter(c) || '0' <= c && c <= '9' || c == '_' })
		return word
	case l.accept("."):
		return dot
	case l.accept(`"`):
		// A doubled quote stands for itself.
		for l.skipPast(`"`) {
			if !l.accept(`"`) {
				return quotedName
			}
		}
		return end
	case l.accept("'"):
		// Here a doubled quote reads as two strings, which is as good.
		l.skipPast("'")
	case l.accept("$$"):
		l.skipPast("$$")
	default:
		l.rest = l.rest[1:]
	}
	return other
}

func (l *lexer) accept(prefix string) (found bool) {
	l.rest, found = bytes.CutPrefix(l.rest, []byte(prefix))
	return found
}

// skipPast skips everything if the closer is missing.
func (l *lexer) skipPast(closer string) (found bool) {
	_, l.rest, found = bytes.Cut(l.rest, []byte(closer))
	return found
}

func (l *lexer) skipWhile(matches func(byte) bool) {
	for len(l.rest) > 0 && matches(l.rest[0]) {
		l.rest = l.rest[1:]
	}
}

func isLetter(c byte) bool { return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' }
