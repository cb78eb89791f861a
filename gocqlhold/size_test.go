package gocqlhold

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/gocql/gocql"
	"github.com/stretchr/testify/require"
)

func TestAWritesSizeIsNearWhatGocqlSends(t *testing.T) {
	native := func(kind gocql.Type) gocql.NativeType { return gocql.NewNativeType(4, kind, "") }
	text, large := native(gocql.TypeText), strings.Repeat("x", 30_000)
	listOf := func(element gocql.TypeInfo) gocql.TypeInfo {
		return gocql.CollectionType{NativeType: native(gocql.TypeList), Elem: element}
	}
	type note struct {
		Body string `cql:"body"`
	}
	for name, c := range map[string]struct {
		column gocql.TypeInfo
		value  any
	}{
		"text":        {text, large},
		"pointer":     {text, &large},
		"named bytes": {native(gocql.TypeBlob), json.RawMessage(large)},
		"list":        {listOf(text), []string{large, large}},
		"numbers":     {listOf(native(gocql.TypeFloat)), make([]float32, 1536)},
		"map":         {gocql.CollectionType{NativeType: native(gocql.TypeMap), Key: text, Elem: text}, map[string]string{"a": large}},
		"struct":      {gocql.UDTTypeInfo{NativeType: native(gocql.TypeUDT), Elements: []gocql.UDTField{{Name: "body", Type: text}}}, &note{large}},
	} {
		sent, err := gocql.Marshal(c.column, c.value)
		require.NoError(t, err, name)
		require.InEpsilon(t, len(sent), sizeOf("", []any{c.value}), 0.01, name)
	}
}

func TestSizingAValueThatContainsItselfEnds(t *testing.T) {
	loop := make([]any, 100)
	for i := range loop {
		loop[i] = loop
	}
	require.Positive(t, sizeOf("", []any{loop, nil, (*string)(nil)}))
}
