package config

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/text/textfile"
)

const maxFileBytes = 4 << 20

// readYAML returns the root of each document that is not empty. JSON is YAML too.
func readYAML(path string, stdin io.Reader) (*source, []*yaml.Node, error) {
	text, err := textfile.ReadLoosely(path, stdin, maxFileBytes)
	if err != nil {
		return nil, nil, err
	}
	file := &source{name: textfile.Name(path)}
	roots, err := parseYAML(text)
	if err != nil {
		var again error
		if roots, again = parseYAML(untabbed(text)); again != nil {
			return nil, nil, fmt.Errorf("%s: %w%s", file.name, err, syntaxHint(text))
		}
	}
	// A legacy code page does no harm in a comment, but a name or a path must be exact.
	if node := withUnknownLetter(roots); node != nil {
		return nil, nil, file.errorf(node, "%w", textfile.ErrUnknownLetter)
	}
	merges := merger{file, map[*yaml.Node]bool{}}
	for _, root := range roots {
		if err := merges.expand(root); err != nil {
			return nil, nil, err
		}
	}
	return file, roots, nil
}

func parseYAML(text string) (roots []*yaml.Node, err error) {
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return nil, err
		}
		if root := document.Content[0]; !isNull(root) {
			roots = append(roots, root)
		}
	}
}

var (
	leadingTabs = regexp.MustCompile(`(?m)^\t+`)
	spaceIndent = regexp.MustCompile(`(?m)^ +[^\s#]`)
)

// untabbed indents with spaces where a text indents with tabs alone. Where it uses both,
// the depth of a line depends on the editor, and the text stays as it is.
func untabbed(text string) string {
	if spaceIndent.MatchString(text) {
		return text
	}
	return leadingTabs.ReplaceAllStringFunc(text, func(tabs string) string { return strings.Repeat("  ", len(tabs)) })
}

func withUnknownLetter(nodes []*yaml.Node) *yaml.Node {
	for _, node := range nodes {
		if strings.ContainsRune(node.Value, utf8.RuneError) {
			return node
		}
		if inner := withUnknownLetter(node.Content); inner != nil {
			return inner
		}
	}
	return nil
}

// syntaxHint names what pasting often leaves, for which the parser's message is no help.
func syntaxHint(text string) string {
	for number, line := range strings.Split(text, "\n") {
		var cause string
		switch line = strings.TrimLeft(line, " "); {
		case strings.HasPrefix(line, "\t"):
			cause = "is indented with a tab, and YAML wants spaces"
		case strings.HasPrefix(line, "```"):
			cause = "is a Markdown fence"
		case strings.HasPrefix(line, "//"):
			cause = "starts with //, and comments start with #"
		case strings.Contains(line, "\u00a0"):
			cause = "has a no-break space, and YAML wants plain ones"
		case strings.ContainsRune(line, utf8.RuneError) && !strings.Contains(line, "#"):
			cause = "is in a legacy code page: save the file as UTF-8"
		default:
			continue
		}
		return fmt.Sprintf(" (line %d %s)", number+1, cause)
	}
	return ""
}

func isNull(node *yaml.Node) bool { return node.ShortTag() == "!!null" }

// followed returns what an alias stands for, and any other node itself.
func followed(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// source is a file that is being read.
type source struct {
	name     string
	warnings []string
}

// locatedError already says where it is.
type locatedError struct{ error }

func (s *source) errorf(at *yaml.Node, format string, args ...any) error {
	return locatedError{fmt.Errorf("%s: line %d: %w", s.name, at.Line, fmt.Errorf(format, args...))}
}

// keys says how to read the value of each known key.
type keys map[string]func(*yaml.Node) error

// readMapping refuses a key that is unknown, repeated or without a value.
func (s *source) readMapping(mapping *yaml.Node, known keys) error {
	if mapping = followed(mapping); mapping.Kind != yaml.MappingNode {
		return s.errorf(mapping, `want lines of "key: value", with a space after the colon`)
	}
	seen := map[string]int{}
	for pair := range slices.Chunk(mapping.Content, 2) {
		key, value, name := pair[0], followed(pair[1]), show.Canonical(followed(pair[0]).Value)
		read, ok := known[name]
		switch {
		case !ok && isTemplate(strings.ToLower(key.Value), value):
			continue
		case !ok:
			return s.errorf(key, "unknown key %.80q: the nearest known one is %q",
				key.Value, show.Nearest(name, slices.Sorted(maps.Keys(known))))
		case seen[name] != 0:
			return s.errorf(key, "%s is already set on line %d", name, seen[name])
		case isNull(value):
			return s.errorf(key, "%s has no value: give it one, or remove the line", name)
		}
		seen[name] = key.Line
		err := read(value)
		if _, located := errors.AsType[locatedError](err); located {
			return err
		} else if err != nil {
			return s.errorf(key, "%s: %w", name, err)
		}
	}
	return nil
}

// flagKeys has a key for each flag. A flag that is already set keeps its value.
func flagKeys(flags *pflag.FlagSet) keys {
	known := keys{}
	flags.VisitAll(func(flag *pflag.Flag) {
		known[flag.Name] = func(node *yaml.Node) error {
			if flag.Changed {
				return nil
			}
			return setFromNode(flag, node)
		}
	})
	return known
}

// setFromNode takes values as written, so that a datacenter named 010 or "no" keeps its name.
func setFromNode(flag *pflag.Flag, node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		return set(flag, node.Value)
	}
	entries, isList := flag.Value.(*list)
	if !isList {
		return errors.New("want a single value")
	}
	errNoList := errors.New("want a list of plain values, such as [a, b]")
	if node.Kind != yaml.SequenceNode {
		return errNoList
	}
	texts := make([]string, len(node.Content))
	for i, entry := range node.Content {
		if entry = followed(entry); entry.Kind != yaml.ScalarNode || isNull(entry) {
			return errNoList
		}
		texts[i] = entry.Value
	}
	flag.Changed = true
	return entries.add(texts)
}
