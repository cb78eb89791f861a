package gocqlhold

import (
	"reflect"
	"time"
)

const (
	// lengthBytes come before each part of a collection, and scalarBytes stand for a time or a null.
	lengthBytes, scalarBytes = 4, 8
	// mostParts bounds the work on one value, which may even contain itself. So many parts
	// are more bytes than a probe can carry, and that is all that the agent has to learn.
	mostParts = 1 << 16
	// deepest is far more nesting than a schema has.
	deepest = 16
)

// sizeOf estimates a request's bytes without encoding it again. The agent makes its probes as large.
func sizeOf(statement string, values []any) int {
	bytes := len(statement)
	for _, value := range values {
		switch value := value.(type) {
		case string:
			bytes += len(value)
		case []byte:
			bytes += len(value)
		default:
			parts := mostParts
			bytes += sizeOfValue(reflect.ValueOf(value), deepest, &parts)
		}
	}
	return bytes
}

// sizeOfValue follows pointers, collections and structs, as gocql does for their CQL types.
func sizeOfValue(value reflect.Value, depth int, parts *int) (bytes int) {
	if *parts--; depth == 0 || !value.IsValid() || value.Type() == reflect.TypeFor[time.Time]() {
		return scalarBytes
	}
	switch value.Kind() {
	case reflect.String:
		return value.Len()
	case reflect.Pointer, reflect.Interface:
		return sizeOfValue(value.Elem(), depth-1, parts)
	case reflect.Slice, reflect.Array:
		if value.Type().Elem().Kind() == reflect.Uint8 {
			return value.Len()
		}
		for i := 0; i < value.Len() && *parts > 0; i++ {
			bytes += lengthBytes + sizeOfValue(value.Index(i), depth-1, parts)
		}
	case reflect.Map:
		for entry := value.MapRange(); *parts > 0 && entry.Next(); {
			bytes += 2*lengthBytes + sizeOfValue(entry.Key(), depth-1, parts) + sizeOfValue(entry.Value(), depth-1, parts)
		}
	case reflect.Struct:
		for i := 0; i < value.NumField() && *parts > 0; i++ {
			bytes += lengthBytes + sizeOfValue(value.Field(i), depth-1, parts)
		}
	default:
		return int(value.Type().Size())
	}
	return bytes
}
