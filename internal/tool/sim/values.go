package sim

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/geopcap/geopcap/internal/daemon/config"
)

// reader takes the value of one key of a scenario file.
type reader = func(config.Node) error

func optional(key string, read reader) config.Field { return config.Field{Key: key, Read: read} }

func required(key string, read reader) config.Field {
	return config.Field{Key: key, Read: read, Required: true}
}

func scalar[T any](into *T, parse func(string) (T, error)) reader {
	return func(node config.Node) error {
		text, err := node.Text()
		if err != nil {
			return err
		}
		if *into, err = parse(strings.TrimSpace(text)); err != nil {
			return fmt.Errorf("got %.80q, %w", text, err)
		}
		return nil
	}
}

func list[T any](into *[]T, most int, parse func(string) (T, error)) reader {
	return func(node config.Node) error {
		*into = nil
		return node.Each(most, func(entry config.Node) error {
			var value T
			err := scalar(&value, parse)(entry)
			*into = append(*into, value)
			return err
		})
	}
}

func timeWithin(least, most time.Duration) func(string) (time.Duration, error) {
	return func(text string) (time.Duration, error) {
		d, err := config.ParseDuration(text)
		if err == nil && (d < least || d > most) {
			err = fmt.Errorf("want %v to %v", least, most)
		}
		return d, err
	}
}

func secondsWithin(least, most time.Duration) func(string) (time.Duration, error) {
	return func(text string) (time.Duration, error) {
		d, err := timeWithin(least, most)(text)
		if err == nil && d%time.Second != 0 {
			err = errors.New("want whole seconds")
		}
		return d, err
	}
}

func countWithin(least, most int) func(string) (int, error) {
	return func(text string) (int, error) {
		count, err := strconv.Atoi(text)
		if err != nil || count < least || count > most {
			return 0, fmt.Errorf("want a whole number from %d to %d", least, most)
		}
		return count, nil
	}
}

func oneOf[T any](choices map[string]T) func(string) (T, error) {
	return func(text string) (T, error) {
		choice, known := choices[strings.ToLower(text)]
		if !known {
			return choice, errors.New("want one of " + strings.Join(slices.Sorted(maps.Keys(choices)), ", "))
		}
		return choice, nil
	}
}

func parseShare(text string) (float64, error) {
	share, err := config.ParseFraction(text)
	if err == nil && share < 0 {
		err = errors.New("want 0 to 100%")
	}
	return share, err
}

func parseDrift(text string) (float64, error) {
	digits, hasUnit := strings.CutSuffix(strings.ToLower(text), "ppm")
	ppm, err := config.ParseNumber(digits)
	if valid := hasUnit && err == nil && ppm >= -1000 && ppm <= 1000; !valid {
		return 0, errors.New("want -1000ppm to 1000ppm")
	}
	return ppm / 1e6, nil
}
