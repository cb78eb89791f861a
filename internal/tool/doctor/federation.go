package doctor

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// regionMs is a round trip that the zones of one region stay under, and that two regions exceed.
const regionMs = 5

// checkDaemons reports what leaves the other checks blind.
func (r *Report) checkDaemons(status *geopcapv1.GetStatusResponse) {
	if status.GetLeader() == "" {
		r.add(Problem, "leader", "federation", "The federators have no leader, so no SLA can change, and each agent steers its hold alone.",
			"Start a majority of the federators; 'geopcap cluster members' shows which are missing.")
	}
	for _, agent := range status.GetAgents() {
		name := agent.GetDatacenter()
		if !agent.GetReporting() {
			r.add(Problem, "agent", "agent "+name, fmt.Sprintf("The agent of %s does not report.", name),
				"Start it and check its --join, or forget the datacenter with 'geopcap cluster retire'.")
		} else if agent.GetProblem() != "" {
			r.add(Problem, "agent", "agent "+name, fmt.Sprintf("The agent of %s cannot measure: %s", name, agent.GetProblem()),
				"Remove that cause; the agent tries again by itself.")
		}
		for _, node := range agent.GetLateNodes() {
			r.add(Warning, "late-node", "node "+node,
				fmt.Sprintf("Reads at %s miss writes that the other nodes of %s have. Rows read there are stale more often than status says.", node, name),
				"Look at its disk, its garbage collection and its dropped mutations ('nodetool tpstats').")
		}
	}
}

// checkJoined finds the datacenters that a set SLA waits for, and that no agent has ever spoken for.
func (r *Report) checkJoined(status *geopcapv1.GetStatusResponse) {
	known := map[string]bool{}
	for _, agent := range status.GetAgents() {
		known[agent.GetDatacenter()] = true
	}
	for _, sla := range status.GetSlas() {
		for _, name := range sla.GetSla().GetDatacenters() {
			if !known[name] {
				known[name] = true
				r.add(Problem, "agent", "agent "+name, fmt.Sprintf("SLA %s names %s, where no agent has joined.", sla.GetName(), name),
					"Check the spelling in its --datacenters, or start an agent there with --join.")
			}
		}
	}
}

func (r *Report) checkFederators(members []*geopcapv1.Member, paths []*geopcapv1.PathMeasurement) {
	voters := slices.DeleteFunc(slices.Clone(members), func(m *geopcapv1.Member) bool { return m.GetRole() == "learner" })
	if n := len(voters); n > 0 && n%2 == 0 {
		r.add(Warning, "even-federators", "federation",
			fmt.Sprintf("There are %d federators. They tolerate no more failures than %d would, and an even split leaves both halves without a leader.", n, n-1),
			"Add one in another region, or stop one and run 'geopcap cluster remove'.")
	}
	var farthest, widest float64
	for _, voter := range voters {
		if voter.RoundTripMs == nil {
			r.add(Warning, "federator", "federator "+voter.GetId(),
				fmt.Sprintf("Federator %s gave no answer: %s.", voter.GetId(), cmp.Or(voter.GetProblem(), "its distance is not known")),
				"Start it, or run 'geopcap cluster remove'.")
			farthest = regionMs
		}
		farthest = max(farthest, voter.GetRoundTripMs())
	}
	for _, path := range paths {
		widest = max(widest, 2*path.GetLink().GetMedianMs())
	}
	if len(voters) > 0 && farthest < regionMs && widest > 2*regionMs {
		what := "There is one federator"
		if len(voters) > 1 {
			what = "The federators are all within a round trip of " + show.MeasuredTime(&farthest)
		}
		r.add(Warning, "one-region", "federation",
			fmt.Sprintf("%s, and the datacenters are up to %s apart. If that one region is cut off, no SLA can change, "+
				"and the other agents steer their holds alone.", what, show.MeasuredTime(&widest)),
			"Run three federators, each in another region.")
	}
}
