package drivers

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"
	"github.com/stretchr/testify/require"
)

// role is also its own password.
const role = "app"

const everyReplica = gocql.All

// connection is how a driver is to connect. All else is at its defaults, discovery included.
type connection struct {
	address     netip.AddrPort
	version     int
	compression string
	// resilient marks requests as idempotent, and turns on what retries and failover the driver has.
	resilient bool
}

func (c connection) arguments() []string {
	return []string{c.address.Addr().String(), strconv.Itoa(int(c.address.Port())), role, strconv.Itoa(c.version), c.compression, strconv.FormatBool(c.resilient)}
}

// client connects a driver until the test ends, and returns what runs a step.
type client func(*testing.T, connection) func(step) result

// start runs a program until the test ends, when its input is closed.
func start(t *testing.T, environment, words []string) (io.Writer, *bufio.Reader) {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), 20*time.Minute)
	t.Cleanup(cancel)
	command := exec.CommandContext(ctx, words[0], words[1:]...) //nolint:gosec // the test's own programs
	var complaints bytes.Buffer
	command.Env, command.Stderr = append(os.Environ(), environment...), &complaints
	input, err := command.StdinPipe()
	require.NoError(t, err)
	output, err := command.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, command.Start())
	t.Cleanup(func() {
		_ = input.Close()
		if err := command.Wait(); err != nil || t.Failed() {
			t.Errorf("%s ended with %v, and said:\n%.4000s", words[0], err, &complaints)
		}
	})
	return input, bufio.NewReader(output)
}

func program(t *testing.T, c connection, environment []string, words ...string) func(step) result {
	input, output := start(t, environment, append(words, c.arguments()...))
	answers := json.NewDecoder(output)
	return func(s step) (r result) {
		require.NoError(t, json.NewEncoder(input).Encode(s))
		require.NoError(t, answers.Decode(&r))
		return r
	}
}

func python(t *testing.T, c connection) func(step) result {
	return program(t, c, nil, pythonTool(t, "python"), "testdata/python/workload.py")
}

func node(t *testing.T, c connection) func(step) result {
	return program(t, c, []string{"NODE_PATH=" + nodeModules(t)}, "node", "testdata/node/workload.js")
}

func rust(t *testing.T, c connection) func(step) result { return program(t, c, nil, rustProgram(t)) }

func java(t *testing.T, c connection) func(step) result  { return inJava(t, c, "testdata/java") }
func java3(t *testing.T, c connection) func(step) result { return inJava(t, c, "testdata/java3") }

func inJava(t *testing.T, c connection, dir string) func(step) result {
	command := "java"
	if home := os.Getenv("JAVA_HOME"); home != "" {
		command = filepath.Join(home, "bin", "java")
	}
	return program(t, c, nil, command, "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", javaClassPath(t, dir), filepath.Join(dir, "Workload.java"))
}

func golang(t *testing.T, c connection) func(step) result {
	config := gocql.NewCluster(c.address.Addr().String())
	config.Port, config.ProtoVersion, config.Timeout = int(c.address.Port()), c.version, 30*time.Second
	config.Authenticator = gocql.PasswordAuthenticator{Username: role, Password: role}
	if c.compression == "snappy" {
		config.Compressor = gocql.SnappyCompressor{}
	}
	if c.resilient {
		config.DefaultIdempotence, config.RetryPolicy = true, &gocql.SimpleRetryPolicy{NumRetries: 3}
		config.PoolConfig.HostSelectionPolicy = gocql.TokenAwareHostPolicy(gocql.DCAwareRoundRobinPolicy("dc1"))
	}
	session, err := config.CreateSession()
	require.NoError(t, err)
	t.Cleanup(func() { session.Close() })
	return func(s step) result {
		// gocql sends USE only by itself, when it connects.
		if keyspace, isUse := strings.CutPrefix(s.CQL, "USE "); isUse {
			config.Keyspace = keyspace
			next, err := config.CreateSession()
			require.NoError(t, err)
			session.Close()
			session = next
			return result{Pages: 1}
		}
		r, err := runInGo(session, s)
		if err != nil {
			return result{Error: err.Error()}
		}
		return r
	}
}

func (r *result) Trace([]byte) { r.Traced = true }

func runInGo(session *gocql.Session, s step) (r result, err error) {
	if s.Batch != nil {
		batch := session.NewBatch(gocql.LoggedBatch)
		for _, text := range s.Batch {
			batch.Query(text)
		}
		return result{Pages: 1}, session.ExecuteBatch(batch)
	}
	level := gocql.Consistency(gocql.Serial)
	if s.Level != "SERIAL" {
		level = gocql.ParseConsistency(s.Level)
	}
	for state := []byte(nil); r.Pages == 0 || len(state) > 0; r.Pages++ {
		query := session.Query(s.CQL, s.Args...).Consistency(level).PageSize(s.PageSize).PageState(state).NoSkipMetadata()
		if s.Trace {
			query.Trace(&r)
		}
		page := query.Iter()
		state, r.Warned = page.PageState(), r.Warned || len(page.Warnings()) > 0
		cells, err := page.RowData()
		for err == nil && page.Scan(cells.Values...) {
			var row []any
			for _, cell := range cells.Values {
				row = append(row, reflect.ValueOf(cell).Elem().Interface())
			}
			r.Rows = append(r.Rows, row)
		}
		if err := cmp.Or(page.Close(), err); err != nil {
			return result{}, err
		}
	}
	return r, nil
}
