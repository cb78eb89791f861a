package cassandra

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"
)

func TestNewNamesWhatIsWrong(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"no Cassandra host":             func(c *Config) { c.Hosts = nil },
		"no datacenter":                 func(c *Config) { c.Datacenter = "" },
		`"a b" is not HOST`:             func(c *Config) { c.Hosts = []string{"a b"} },
		`":9042" is not HOST`:           func(c *Config) { c.Hosts = []string{":9042"} },
		`"db:70000": the port`:          func(c *Config) { c.Hosts = []string{"db:70000"} },
		"credentials separately":        func(c *Config) { c.Hosts = []string{"me:secret@db"} },
		`"a.b" is not a valid name`:     func(c *Config) { c.Keyspace = "a.b" },
		"1 to 48 letters":               func(c *Config) { c.Keyspace = strings.Repeat("k", 49) },
		`"system_auth" is reserved`:     func(c *Config) { c.Keyspace = "system_auth" },
		"without a username":            func(c *Config) { c.Password = "secret" },
		`factor 0 for datacenter "dc1"`: func(c *Config) { c.Replication = map[string]int{"dc1": 0} },
		"no factor for this datacenter": func(c *Config) { c.Replication = map[string]int{"dc2": 1} },
	} {
		config := Config{Hosts: []string{"127.0.0.1"}, Datacenter: "dc1"}
		spoil(&config)
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSilentServerDoesNotOutlastTheContext(t *testing.T) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	s, err := New(Config{Hosts: []string{silent.Addr().String()}, Datacenter: "dc1", Username: "me", Password: "secret"})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err = s.Prepare(ctx); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), silent.Addr().String()) {
		t.Errorf("Prepare returned %v, want the context's error and the address", err)
	}
	if printed := fmt.Sprintf("%v %+v %#v", err, s, s); strings.Contains(printed, "secret") {
		t.Errorf("the password shows in %s", printed)
	}
	if err := s.Write(t.Context(), 0, 1); !errors.Is(err, errNotPrepared) {
		t.Errorf("Write returned %v, want %v", err, errNotPrepared)
	}
}
