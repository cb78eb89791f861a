package config

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/geopcap/geopcap/internal/text/show"
)

// maxMergedKeys is more than any mapping has, and bounds what a small file can expand to.
const maxMergedKeys = 256

// merger replaces each of YAML's "<<" keys with the keys that it stands for.
type merger struct {
	file *source
	// finished is false for a node whose own merges are under way.
	finished map[*yaml.Node]bool
}

func (m merger) expand(node *yaml.Node) error {
	m.finished[node] = false
	for _, child := range node.Content {
		if err := m.expand(child); err != nil {
			return err
		}
	}
	if node.Kind == yaml.MappingNode {
		if err := m.merge(node); err != nil {
			return err
		}
	}
	m.finished[node] = true
	return nil
}

// merge lets a mapping's own keys win, and then those of the earlier source.
func (m merger) merge(mapping *yaml.Node) error {
	var content, sources []*yaml.Node
	for pair := range slices.Chunk(mapping.Content, 2) {
		switch value := followed(pair[1]); {
		case pair[0].ShortTag() != "!!merge":
			content = append(content, pair...)
		case value.Kind == yaml.SequenceNode:
			sources = append(sources, value.Content...)
		default:
			sources = append(sources, pair[1])
		}
	}
	if len(sources) == 0 {
		return nil
	}
	present, keys := map[string]bool{}, len(content)/2
	for pair := range slices.Chunk(content, 2) {
		present[mergeName(pair[0])] = true
	}
	for _, source := range sources {
		other := followed(source)
		if other.Kind != yaml.MappingNode || !m.finished[other] {
			return m.file.errorf(source, "<< wants an earlier mapping, such as *defaults")
		}
		if keys += len(other.Content) / 2; keys > maxMergedKeys {
			return m.file.errorf(source, "<< gives over %d keys", maxMergedKeys)
		}
		added := len(content)
		for pair := range slices.Chunk(other.Content, 2) {
			if !present[mergeName(pair[0])] {
				content = append(content, pair...)
			}
		}
		for pair := range slices.Chunk(content[added:], 2) {
			present[mergeName(pair[0])] = true
		}
	}
	mapping.Content = content
	return nil
}

// mergeName is the same for each spelling of a key.
func mergeName(key *yaml.Node) string {
	return strings.TrimSuffix(show.Canonical(followed(key).Value), "-ms")
}

// isTemplate reports whether a key is there only to hold an anchor, as is usual in Compose and CI files.
func isTemplate(name string, value *yaml.Node) bool {
	return value.Anchor != "" && (name == "defaults" || strings.HasPrefix(name, "x-") || strings.HasPrefix(name, "."))
}
