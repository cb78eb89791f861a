//go:build linux

package faults_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

type verb string

const (
	get    verb = "get"
	set    verb = "set"
	swap   verb = "swap" // a set with an expected revision
	remove verb = "delete"
)

// request is a call on an SLA that serves as a register. No value is set twice, so a
// revision stands for a value, and "" for an SLA that does not exist.
type request struct {
	verb                  verb
	name, value, expected string
}

type reply struct {
	value string
	// refused is a conflict, or the deletion of nothing. With unknown, no answer came.
	refused, unknown bool
}

// registers is what one federator with no faults would do.
var registers = porcupine.Model{
	Partition: func(history []porcupine.Operation) (parts [][]porcupine.Operation) {
		byName := map[string][]porcupine.Operation{}
		for _, op := range history {
			name := op.Input.(request).name
			byName[name] = append(byName[name], op)
		}
		for _, part := range byName {
			parts = append(parts, part)
		}
		return parts
	},
	Init: func() any { return "" },
	Step: func(state, input, output any) (bool, any) {
		in, out := input.(request), output.(reply)
		switch {
		case in.verb == get:
			return out.value == state, state
		case in.verb == swap && state != in.expected, in.verb == remove && state == "":
			return out.refused || out.unknown, state
		}
		return !out.refused, in.value
	},
	DescribeOperation: func(input, output any) string { return fmt.Sprintf("%v: %+v", input, output) },
}

var errNotLinearizable = errors.New("the history is not linearizable")

// history records the calls of one round, whose SLAs' names start with its prefix.
type history struct {
	prefix string
	began  time.Time

	mu                  sync.Mutex
	operations          []porcupine.Operation
	acknowledged, doubt int
}

// clients returns three for each federator, which share three SLAs. Now and then they set one
// that nobody overwrites, so that no later change can hide its loss.
func (h *history) clients(federators []*daemon, seed uint64) (clients []func(context.Context)) {
	for id := range 3 * len(federators) {
		f, random := federators[id%len(federators)], rand.New(rand.NewPCG(seed, uint64(id)))
		clients = append(clients, func(ctx context.Context) {
			seen := map[string]*geopcapv1.SLA{}
			for n := 0; sleep(ctx, time.Duration(random.Int64N(int64(200*ms)))); n++ {
				in := request{verb: [...]verb{get, get, get, get, set, swap, swap, remove}[random.IntN(8)], name: fmt.Sprint(h.prefix, random.IntN(3))}
				if in.verb == set || in.verb == swap {
					in.value = fmt.Sprintf("v%d_%d", id, n)
				}
				if in.verb == set && random.IntN(3) == 0 {
					in.name += in.value
				}
				if sla, err := h.perform(id, f, in, seen[in.name]); in.verb == get && err == nil {
					seen[in.name] = sla
				}
			}
		})
	}
	return clients
}

func valueOf(sla *geopcapv1.SLA) string {
	return strings.TrimPrefix(strings.Join(sla.GetTables(), ""), "lab.")
}

// perform makes a call and records it, unless it certainly had no effect and showed nothing.
func (h *history) perform(client int, f *daemon, in request, seen *geopcapv1.SLA) (sla *geopcapv1.SLA, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	var reached peer.Peer
	called := time.Since(h.began)
	switch in.verb {
	case get:
		var answer *geopcapv1.GetSLAResponse
		answer, err = f.slas().GetSLA(ctx, &geopcapv1.GetSLARequest{Name: in.name}, grpc.Peer(&reached))
		sla = answer.GetSla()
	case remove:
		_, err = f.slas().DeleteSLA(ctx, &geopcapv1.DeleteSLARequest{Name: in.name}, grpc.Peer(&reached))
	case set, swap:
		change := &geopcapv1.SetSLARequest{Sla: register(in.name, in.value)}
		if in.verb == swap {
			in.expected, change.ExpectedRevision = valueOf(seen), new(seen.GetRevision())
		}
		_, err = f.slas().SetSLA(ctx, change, grpc.Peer(&reached))
	}
	code := status.Code(err)
	switch {
	case code == codes.OK, code == codes.NotFound, code == codes.Aborted:
		h.record(client, in, reply{value: valueOf(sla), refused: code != codes.OK}, called)
		return sla, nil
	case in.verb != get && reached.Addr != nil && !strings.Contains(err.Error(), "nothing was changed"):
		h.record(client, in, reply{unknown: true}, called)
	}
	return nil, err
}

func (h *history) record(client int, in request, out reply, called time.Duration) {
	op := porcupine.Operation{ClientId: client, Input: in, Output: out, Call: int64(called), Return: int64(time.Since(h.began))}
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case out.unknown:
		// It may take effect at any later time, or after all else, which is as good as never.
		op.Return = math.MaxInt64
		h.doubt++
	case in.verb != get && !out.refused:
		h.acknowledged++
	}
	h.operations = append(h.operations, op)
}

// readBack records the present value of every SLA that was called, and returns those that exist.
func (h *history) readBack(f *daemon) (names []string, err error) {
	called := time.Since(h.began)
	list, err := call(context.Background(), f.slas().ListSLAs, &geopcapv1.ListSLAsRequest{})
	if err != nil {
		return nil, err
	}
	values := map[string]string{}
	for _, op := range h.operations {
		values[op.Input.(request).name] = ""
	}
	for _, sla := range list.GetSlas() {
		if strings.HasPrefix(sla.GetName(), h.prefix) {
			values[sla.GetName()], names = valueOf(sla), append(names, sla.GetName())
		}
	}
	for name, value := range values {
		h.record(0, request{verb: get, name: name}, reply{value: value}, called)
	}
	return names, nil
}

// check draws a history that it refuses into the directory.
func (h *history) check(dir string) error {
	switch verdict, details := porcupine.CheckOperationsVerbose(registers, h.operations, patience); verdict {
	case porcupine.Ok:
		return nil
	case porcupine.Illegal:
		page := filepath.Join(dir, h.prefix+"history.html")
		return errors.Join(fmt.Errorf("%w: see %s", errNotLinearizable, page), porcupine.VisualizePath(registers, details, page))
	}
	return fmt.Errorf("Porcupine gave no verdict in %v", patience)
}

func (h *history) changes() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.acknowledged
}

func TestTheModelRefusesWhatNoRegisterDoes(t *testing.T) {
	type step struct {
		in  request
		out reply
	}
	setA, setB := request{verb: set, value: "a"}, request{verb: set, value: "b"}
	got := func(value string) step { return step{request{verb: get}, reply{value: value}} }
	swapA := func(value string) request { return request{verb: swap, value: value, expected: "a"} }
	for name, c := range map[string]struct {
		steps []step
		want  error
	}{
		"a change in doubt that lands late":  {[]step{{setA, reply{unknown: true}}, got(""), got("a")}, nil},
		"a change in doubt that never lands": {[]step{{setA, reply{}}, {setB, reply{unknown: true}}, got("a")}, nil},
		"a change in doubt that lands twice": {[]step{{setA, reply{unknown: true}}, got("a"), {setB, reply{}}, got("a")}, errNotLinearizable},
		"a lost change":                      {[]step{{setA, reply{}}, got("")}, errNotLinearizable},
		"a stale read":                       {[]step{{setA, reply{}}, {setB, reply{}}, got("a")}, errNotLinearizable},
		"two winners of one revision":        {[]step{{setA, reply{}}, {swapA("b"), reply{}}, {swapA("c"), reply{}}}, errNotLinearizable},
		"a conflict with nothing":            {[]step{{setA, reply{}}, {swapA("b"), reply{refused: true}}}, errNotLinearizable},
		"a deletion that is undone":          {[]step{{setA, reply{}}, {request{verb: remove}, reply{}}, got("a")}, errNotLinearizable},
	} {
		h := history{began: time.Now()}
		for _, s := range c.steps {
			h.began = h.began.Add(-time.Second)
			h.record(0, s.in, s.out, time.Since(h.began))
		}
		if err := h.check(t.TempDir()); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}
