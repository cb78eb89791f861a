package openapi_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path"
)

// document is the part of OpenAPI 2.0 that the generator uses.
type document struct {
	Paths       map[string]map[string]operation
	Definitions map[string]*schema
}

type operation struct {
	Parameters []struct {
		Name, In string
		Schema   *schema
	}
	Responses map[string]struct{ Schema *schema }
}

type schema struct {
	Ref                  string `json:"$ref"`
	AllOf                []*schema
	Nullable             bool `json:"x-nullable"`
	Type                 string
	Items                *schema
	Properties           map[string]*schema
	AdditionalProperties *schema
}

// UnmarshalJSON also takes true, the schema of an error's details. The API sends none.
func (s *schema) UnmarshalJSON(text []byte) error {
	if string(text) == "true" {
		return nil
	}
	type plain schema
	return json.Unmarshal(text, (*plain)(s))
}

// match is stricter than a client's validator: it refuses a field that is not described.
func (d document) match(at string, value any, s *schema) error {
	switch {
	case s == nil:
		return fmt.Errorf("%s is not in the document: run 'make generate'", at)
	case value == nil && s.Nullable:
		return nil
	case value == nil:
		return fmt.Errorf("%s is null: list its field in proto/openapi.yaml, and run 'make generate'", at)
	case s.Ref != "":
		return d.match(at, value, d.Definitions[path.Base(s.Ref)])
	case len(s.AllOf) == 1:
		return d.match(at, value, s.AllOf[0])
	}
	var problems []error
	var fits bool
	switch value := value.(type) {
	case bool:
		fits = s.Type == "boolean"
	case string:
		fits = s.Type == "string"
	case float64:
		fits = s.Type == "number" || (s.Type == "integer" && value == math.Trunc(value))
	case []any:
		fits = s.Type == "array"
		for _, item := range value {
			problems = append(problems, d.match(at+"[]", item, s.Items))
		}
	case map[string]any:
		fits = s.Type == "object"
		for key, field := range value {
			problems = append(problems, d.match(at+"."+key, field, cmp.Or(s.Properties[key], s.AdditionalProperties)))
		}
	}
	if !fits {
		return fmt.Errorf("%s: got %v, and the document says %s", at, value, s.Type)
	}
	return errors.Join(problems...)
}
