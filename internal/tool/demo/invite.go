package demo

import (
	"fmt"
	"strings"

	"github.com/geopcap/geopcap/internal/lab/race"
)

// Shell is what a printed command needs in order to work in the user's other terminal.
type Shell struct {
	// Program starts this binary, such as "geopcap" or "go run ./cmd/geopcap".
	Program string
	// Server is the address that commands call without --server, if that is certain.
	Server string
}

func (s Shell) command(server, arguments string) string {
	if server != s.Server {
		arguments += " --server " + server
	}
	return s.Program + " " + arguments
}

// invite says what there is to play with.
func invite(screen *screen, config Config, world *world) {
	screen.say("\nIt is all still running, slow link included. Slow, cut and heal links on the status page:")
	screen.say("\n   %s\n\nTry these in another terminal:", world.pageURL)
	for _, idea := range []struct{ purpose, arguments string }{
		{"Watch every datacenter", "status --watch"},
		{"Bound latency instead, and be as fresh as that allows", fmt.Sprintf(
			"sla set %s --late 5%% --fresh-within 0ms --deadline 50ms --tables %s", slaName, race.Carts)},
		{"Ask for the impossible, and status names the nearest SLA that can be met", fmt.Sprintf(
			"sla set %s --stale 1%% --fresh-within 0ms --deadline 50ms --max-hold 20ms", slaName)},
	} {
		screen.say("\n   # %s\n   %s", idea.purpose, config.Shell.command(world.server(), idea.arguments))
	}

	if len(world.nodes) > 0 {
		cqlsh := func(address string) string { return "cqlsh " + strings.Replace(address, ":", " ", 1) }
		screen.say("\n   # SELECT * FROM %s LIMIT 3;", race.Carts)
		screen.say("        %-26s%s", "held, through the proxy", "direct")
		for _, datacenter := range world.wan.Datacenters() {
			screen.say("   %s  %-26s%s", datacenter, cqlsh(world.federation.Agent(datacenter).ProxyAddr()), cqlsh(world.nodes[datacenter]))
		}
	}

	if config.Duration > 0 {
		screen.say("\nIt stops %v after it began, or at Ctrl-C, and leaves nothing behind.", config.Duration)
	} else {
		screen.say("\nCtrl-C stops it, and leaves nothing behind.")
	}
}
