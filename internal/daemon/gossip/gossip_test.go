package gossip

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
	"github.com/geopcap/geopcap/internal/testkit/transporttest"
)

func start(t *testing.T, id string, config Config) *Node {
	t.Helper()
	config.Self = Member{Role: cmp.Or(config.Self.Role, Agent), ID: id, APIAddr: "127.0.0.1:1", RaftAddr: config.Self.RaftAddr}
	config.Listen = cmp.Or(config.Listen, "127.0.0.1:0")
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	config.speedup = cmp.Or(config.speedup, 10)
	node, err := Start(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(node.Close)
	return node
}

// awaitGroup waits until each node lists exactly the nodes given, in that order.
func awaitGroup(t *testing.T, nodes ...*Node) {
	t.Helper()
	var want []Member
	for _, node := range nodes {
		want = append(want, node.Self())
	}
	transporttest.Eventually(t, func() error {
		for _, node := range nodes {
			if got := node.Members(); !slices.Equal(got, want) {
				return fmt.Errorf("%s lists %v, want %v", node.Self().ID, got, want)
			}
		}
		return nil
	})
}

func TestMembersFindEachOtherAndExchangeDatagrams(t *testing.T) {
	t.Parallel()
	key, received := transporttest.GossipKey(), make(chan []byte, 1)
	name := strings.Repeat(`<"`, 64)
	agent := start(t, name, Config{Key: key, Listen: "localhost:0", OnMessage: func(payload []byte) {
		select {
		case received <- payload:
		default:
		}
	}})
	// An agent and a federator may share an id.
	federator := start(t, name, Config{
		Key: key, Self: Member{Role: Federator, RaftAddr: "127.0.0.1:2"},
		Join: []string{strings.Replace(agent.Addr(), "127.0.0.1", "localhost", 1)},
	})
	awaitGroup(t, agent, federator)

	payload := bytes.Repeat([]byte("ping"), MaxPayload/4)
	transporttest.Eventually(t, func() error {
		if err := federator.Send(agent.Self(), payload); err != nil || len(received) == 0 {
			return errors.Join(err, errors.New("nothing arrived"))
		}
		return nil
	})
	if got := <-received; !bytes.Equal(got, payload) {
		t.Errorf("received %q", got)
	}
	transporttest.WantError(t, federator.Send(agent.Self(), append(payload, 0)), "1201 bytes")

	federator.Close()
	awaitGroup(t, agent)
}

func TestSeedMayBeDownAtStart(t *testing.T) {
	t.Parallel()
	key, link := transporttest.GossipKey(), new(transporttest.Link)
	link.Cut()
	seed := start(t, "a", Config{Key: key, Network: link})
	node := start(t, "b", Config{Key: key, Join: []string{seed.Addr()}})
	if err := node.join(t.Context(), seed.Addr(), true); err == nil || node.Joined() {
		t.Fatalf("joined a seed that is down: %v", err)
	}
	link.Heal()
	awaitGroup(t, seed, node)
	transporttest.Eventually(t, func() error {
		if !node.Joined() {
			return errors.New("not joined")
		}
		return nil
	})
}

func TestPartitionHealsWithoutSeeds(t *testing.T) {
	realtest.Slow(t)
	t.Parallel()
	key, link := transporttest.GossipKey(), new(transporttest.Link)
	seed := start(t, "a", Config{Key: key})
	b := start(t, "b", Config{Key: key, Join: []string{seed.Addr()}})
	c := start(t, "c", Config{Key: key, Join: []string{seed.Addr()}, Network: link})
	awaitGroup(t, seed, b, c)
	seed.Close()

	link.Cut()
	awaitGroup(t, b)
	awaitGroup(t, c)
	if lost := b.roster.lostAddresses(); !slices.Contains(lost, c.Addr()) {
		t.Errorf("b seeks %v, want %s among them", lost, c.Addr())
	}
	link.Heal()
	awaitGroup(t, b, c)
}

func TestMemberReturnsOnNewAddressBeforeItIsMissed(t *testing.T) {
	t.Parallel()
	key := transporttest.GossipKey()
	seed := start(t, "a", Config{Key: key})
	old := start(t, "b", Config{Key: key, Join: []string{seed.Addr()}})
	awaitGroup(t, seed, old)

	// The old process stays up, so failure detection cannot be what lets the new one in.
	moved := start(t, "b", Config{Key: key, Join: []string{seed.Addr()}})
	awaitGroup(t, seed, moved)
	transporttest.Eventually(t, func() error {
		if address, _ := old.roster.usurper(); address != moved.Addr() {
			return fmt.Errorf("the old process knows of %q, want %s", address, moved.Addr())
		}
		return nil
	})
}

func TestOnlyTheSameKeyJoins(t *testing.T) {
	t.Parallel()
	seed := start(t, "a", Config{Key: transporttest.GossipKey()})
	for _, key := range [][]byte{nil, transporttest.GossipKey()} {
		stranger := start(t, "b", Config{Key: key})
		if err := stranger.join(t.Context(), seed.Addr(), true); err == nil || len(seed.Members()) != 1 {
			t.Errorf("key %q: got %v and the members %v", key, err, seed.Members())
		}
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	self, free := Member{Role: Agent, ID: "dc1"}, "127.0.0.1:0"
	taken := start(t, "a", Config{Key: transporttest.GossipKey()}).Addr()
	for want, config := range map[string]Config{
		"--advertise":     {Self: self, Listen: "0.0.0.0:0"},
		"already in use":  {Self: self, Listen: taken},
		`join: got "dc2"`: {Self: self, Listen: free, Join: []string{"dc2"}},
		"key size":        {Self: self, Listen: free, Key: []byte("short")},
		"role":            {Self: Member{ID: "dc1"}, Listen: free},
		"id: got":         {Self: Member{Role: Agent}, Listen: free},
		"at most 512":     {Self: Member{Role: Agent, ID: "dc1", APIAddr: strings.Repeat("a", 500)}, Listen: free},
	} {
		_, err := Start(t.Context(), config)
		transporttest.WantError(t, err, want)
	}
}
