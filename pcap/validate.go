package pcap

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/geopcap/geopcap/internal/percent"
)

const (
	maxNameBytes   = 128
	maxTables      = 256
	maxDatacenters = 64
	maxFreshWithin = time.Hour
	minDeadline    = time.Microsecond
	maxDeadline    = time.Minute
	// Drivers give up after 2 to 12 s, so a longer hold would only turn into timeouts.
	maxMaxHold = 5 * time.Second
	minWindow  = 5 * time.Second
	maxWindow  = time.Hour
)

// FieldError says which field of an SLA was refused, and what it accepts. Field
// is spelled as on the command line.
type FieldError struct {
	Field, Value, Allowed string
}

func (e *FieldError) Error() string {
	return fmt.Sprintf("%s: got %s, want %s", e.Field, e.Value, e.Allowed)
}

// Validate returns a [*FieldError] for each field that is out of range, joined.
func (s SLA) Validate() error {
	return errors.Join(
		ValidateName("name", s.Name),
		oneOf("kind", s.Kind, Consistency, Latency),
		s.validateTarget(),
		within("fresh-within", s.FreshWithin, 0, maxFreshWithin),
		s.validateDeadline(),
		oneOf("rule", s.Rule, All, Quickest),
		oneOf("reads", s.Reads, Local, Forwarded),
		validateList("tables", s.Tables, maxTables, validateTable),
		validateList("datacenters", s.Datacenters, maxDatacenters, func(name string) error {
			return ValidateName("datacenters", name)
		}),
		within("max-hold", s.MaxHold, 0, maxMaxHold),
		within("window", s.Window, minWindow, maxWindow),
		oneOf("controller", s.Controller, PID, Multiplicative, PaperPID),
		oneOf("metric", s.Metric, Freshness, Visibility),
		s.validateHoldOn(),
		s.validateSplitHold(),
		s.validateMaxLevel(),
		s.validateMaxRepair(),
		s.validateMeasure(),
	)
}

// ValidateName checks the name of an SLA, a datacenter or a node. The error is a
// [*FieldError] for the given field.
func ValidateName(field, name string) error {
	unprintable := func(r rune) bool { return !unicode.IsPrint(r) }
	// A URL path cannot carry "." or "..".
	if strings.Trim(name, ".") == "" || len(name) > maxNameBytes || !utf8.ValidString(name) ||
		strings.ContainsFunc(name, unprintable) || name != strings.TrimSpace(name) {
		return &FieldError{field, fmt.Sprintf("%.140q", name), fmt.Sprintf(
			"1 to %d bytes of printable text, not only dots, with no space at either end", maxNameBytes)}
	}
	return nil
}

func (s SLA) validateTarget() error {
	field := "stale"
	if s.Kind == Latency {
		field = "late"
	}
	// Written so that NaN fails too.
	if valid := s.Target > 0 && s.Target < 1; !valid {
		return &FieldError{field, percent.Exact(s.Target), "a fraction above 0 and below 100%, such as 1% or 0.01"}
	}
	if valid := s.Laxity == nil || (*s.Laxity >= 0 && *s.Laxity < s.Target); !valid {
		return &FieldError{"laxity", percent.Exact(*s.Laxity), "at least 0 and below the target of " + percent.Exact(s.Target)}
	}
	return nil
}

func (s SLA) validateSplitHold() error {
	if s.SplitHold && (s.Kind != Consistency || s.Controller != PID) {
		return &FieldError{"hold", "split", "single: only an SLA on stale reads, with the controller pid, can split its hold"}
	}
	return nil
}

func (s SLA) validateMeasure() error {
	if err := oneOf("measure", s.Measure, Active, Passive, Hybrid); err != nil || s.Measure == Active {
		return err
	}
	if !s.HoldsWrites() && (s.Reads != Local || s.Rule != All || s.Metric != Freshness || s.Controller != PID || s.SplitHold) {
		return &FieldError{"measure", string(s.Measure), "active, unless reads, rule, metric, controller and hold all have their defaults"}
	}
	return nil
}

func validateTable(t Table) error {
	if IsSystemKeyspace(t.Keyspace) {
		return &FieldError{"tables", t.String(), "a table outside the system keyspaces, which are never held"}
	}
	parsed, err := ParseTable(t.String())
	if err == nil && parsed != t {
		return &FieldError{"tables", fmt.Sprintf("%q", t.Keyspace+"."+t.Name), "names as the store keeps them, without quotes or spaces"}
	}
	return err
}

func validateList[T comparable](field string, list []T, most int, validate func(T) error) error {
	if len(list) > most {
		return &FieldError{field, fmt.Sprintf("%d entries", len(list)), fmt.Sprintf("at most %d", most)}
	}
	for i, entry := range list {
		if err := validate(entry); err != nil {
			return err
		}
		if slices.Contains(list[:i], entry) {
			return &FieldError{field, fmt.Sprintf("%v twice", entry), "each entry once"}
		}
	}
	return nil
}

func within(field string, value, least, most time.Duration) error {
	if value < least || value > most {
		return &FieldError{field, value.String(), fmt.Sprintf("%v to %v", least, most)}
	}
	return nil
}

func oneOf[T ~string](field string, value T, allowed ...T) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	names := make([]string, len(allowed))
	for i, name := range allowed {
		names[i] = string(name)
	}
	return &FieldError{field, fmt.Sprintf("%.140q", value), "one of " + strings.Join(names, ", ")}
}
