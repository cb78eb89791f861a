package config

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/geopcap/geopcap/pcap"
)

// Node is a part of a YAML file, for formats that nest too deeply for flags.
type Node struct {
	file *source
	yaml *yaml.Node
}

// Field says how to read the value of one key.
type Field struct {
	Key      string
	Read     func(Node) error
	Required bool
}

// ReadNode returns the root of a file that holds one document.
func ReadNode(path string, stdin io.Reader) (Node, error) {
	file, documents, err := readYAML(path, stdin)
	if err != nil {
		return Node{}, err
	}
	switch len(documents) {
	case 0:
		return Node{}, fmt.Errorf("%s is empty", file.name)
	case 1:
		return Node{file, documents[0]}, nil
	}
	return Node{}, file.errorf(documents[1], "a second document starts here: want one")
}

// Mapping reads the fields in the order given, whatever their order in the file.
// It refuses a key that is unknown, repeated or without a value.
func (n Node) Mapping(fields ...Field) error {
	known, values := keys{}, map[string]*yaml.Node{}
	for _, field := range fields {
		known[field.Key] = func(value *yaml.Node) error {
			values[field.Key] = value
			return nil
		}
	}
	if err := n.file.readMapping(n.yaml, known); err != nil {
		return err
	}
	for _, field := range fields {
		value := values[field.Key]
		if value == nil {
			if field.Required {
				return n.file.errorf(n.yaml, "%s is missing", field.Key)
			}
			continue
		}
		err := field.Read(Node{n.file, value})
		if _, located := errors.AsType[locatedError](err); located {
			return err
		} else if err != nil {
			return n.file.errorf(value, "%s: %w", field.Key, err)
		}
	}
	return nil
}

// Each reads the entries of a list, which must have between one and most.
func (n Node) Each(most int, read func(Node) error) error {
	if n.yaml.Kind != yaml.SequenceNode || len(n.yaml.Content) == 0 || len(n.yaml.Content) > most {
		return fmt.Errorf("want a list of 1 to %d entries", most)
	}
	for _, entry := range n.yaml.Content {
		if err := read(Node{n.file, followed(entry)}); err != nil {
			return err
		}
	}
	return nil
}

// Text returns a single value as it is written.
func (n Node) Text() (string, error) {
	if n.yaml.Kind != yaml.ScalarNode || isNull(n.yaml) {
		return "", errors.New("want a single value")
	}
	return n.yaml.Value, nil
}

// SLA reads a valid SLA, which gets the given name unless it has one.
func (n Node) SLA(name string) (pcap.SLA, error) {
	mapping := *n.yaml
	if !hasKey(&mapping, "name") {
		mapping.Content = append(slices.Clone(mapping.Content),
			&yaml.Node{Kind: yaml.ScalarNode, Value: "name"}, &yaml.Node{Kind: yaml.ScalarNode, Value: name})
	}
	var slas []pcap.SLA
	if err := n.file.appendSLA(&slas, &mapping); err != nil {
		return pcap.SLA{}, err
	}
	return slas[0], nil
}
