// Package knobs turns the paper's other two knobs, for the SLAs that opt in: the
// consistency level of reads, and the share of them that repair. It runs in the agent
// and in the simulator, beside the loop that sets the hold. That loop never hears of
// it, so the hold for the client's own level is always there to fall back on.
package knobs

import (
	"slices"
	"time"

	"github.com/geopcap/geopcap/internal/control"
	"github.com/geopcap/geopcap/pcap"
)

// Report is what the knobs' own probes measured in one [control.ReportInterval].
type Report struct {
	// Levels has the races of reads at each level that was aimed at. One with a Problem had a read fail.
	Levels    map[pcap.Level]control.Report
	Sightings []Sighting
	// RepairProblem says why canaries could not be read or repaired.
	RepairProblem string
}

// Directions are for the prober. The zero value asks for nothing.
type Directions struct {
	Aims map[pcap.Level]control.Aims
	// Canaries are to be watched, and Repair of their reads repaired.
	Canaries bool
	Repair   float64
}

// Setting is where one SLA's knobs stand.
type Setting struct {
	// Level is [pcap.OwnLevel] unless reads are raised. They then wait Hold, and are given up after Patience.
	Level          pcap.Level
	Hold, Patience time.Duration
	Repair         float64
}

// Status is a setting with what it rests on.
type Status struct {
	Setting
	// OldStale is the share of canary reads that missed a write. It has no samples unless the SLA repairs.
	OldStale control.Estimate
	// Problems say which knob cannot be turned, and why.
	Problems []string
	// Verdict, if set, replaces the outcome of the hold's loop, which knows nothing of the knobs.
	Verdict *control.Outcome
}

// Loop is one datacenter's. It is not safe for concurrent use.
type Loop struct {
	datacenter string
	slas       map[string]*panel
	trials     map[pcap.Level]*trial
	repairing  trouble
}

// panel is the knobs of one SLA.
type panel struct {
	sla    pcap.SLA
	level  levelChoice
	repair repairRate
	status Status
}

// NewLoop returns a loop with no SLAs.
func NewLoop(datacenter string) *Loop { return &Loop{datacenter: datacenter} }

// Configure sets the SLAs and the known datacenters. Knobs stay where they are, within their new limits.
func (l *Loop) Configure(slas []pcap.SLA, datacenters []string) {
	panels, tried := map[string]*panel{}, map[pcap.Level][]pcap.SLA{}
	for _, sla := range slas {
		if !sla.AppliesIn(l.datacenter) || sla.MaxLevel == pcap.OwnLevel && sla.MaxRepair == 0 {
			continue
		}
		p := l.slas[sla.Name]
		if p == nil {
			p = &panel{}
		}
		levels := levelsFor(sla, datacenters)
		p.configure(sla, levels)
		panels[sla.Name] = p
		for _, level := range levels {
			tried[level] = append(tried[level], onTrial(sla))
		}
	}
	trials := map[pcap.Level]*trial{}
	for level, slas := range tried {
		if trials[level] = l.trials[level]; trials[level] == nil {
			trials[level] = &trial{loop: control.NewLocal(l.datacenter)}
		}
		trials[level].loop.Configure(slas, datacenters, control.Orders{})
	}
	l.slas, l.trials = panels, trials
}

func (p *panel) configure(sla pcap.SLA, levels []pcap.Level) {
	p.sla, p.level.allowed = sla, levels
	if !slices.Contains(levels, p.level.current) {
		p.level.current, p.status = pcap.OwnLevel, Status{}
	}
	p.repair.rate = min(p.repair.rate, sla.MaxRepair)
	p.status.Repair = p.repair.rate
}

// Observe takes in a report as it arrives.
func (l *Loop) Observe(now time.Time, report Report) {
	for level, races := range report.Levels {
		if t := l.trials[level]; t != nil {
			t.observe(now, races)
		}
	}
	l.repairing.note(now, report.RepairProblem)
	for _, p := range l.slas {
		if p.sla.MaxRepair > 0 {
			p.repair.observe(&p.sla, report.Sightings)
		}
	}
}

// Tick moves every knob. The hold's loop has just had its own tick.
func (l *Loop) Tick(now time.Time, holds *control.Local) {
	if len(l.slas) == 0 {
		return
	}
	found := map[pcap.Level]findings{pcap.OwnLevel: findingsOf(now, holds)}
	for level, t := range l.trials {
		found[level] = t.tick(now)
	}
	for name, p := range l.slas {
		own := found[pcap.OwnLevel].outcomes[name]
		p.status = p.level.tick(now, &p.sla, found)
		if p.sla.MaxRepair > 0 {
			p.repair.tick(&p.sla, own, &p.status)
			if problem := l.repairing.at(now); problem != "" {
				p.status.Problems = append(p.status.Problems, "cannot repair: "+problem)
			}
		}
	}
}

// Status is as of the last tick. It reports false for an SLA that has neither knob.
func (l *Loop) Status(sla string) (Status, bool) {
	if p := l.slas[sla]; p != nil {
		return p.status, true
	}
	return Status{}, false
}

// Directions say what is to be probed. Canaries are repaired at the lowest rate in
// force, so that they heal no faster than any SLA's rows.
func (l *Loop) Directions() (d Directions) {
	for level, t := range l.trials {
		if d.Aims == nil {
			d.Aims = map[pcap.Level]control.Aims{}
		}
		d.Aims[level] = t.loop.Directions().Aims
	}
	for _, p := range l.slas {
		d.Canaries = d.Canaries || p.sla.MaxRepair > 0
		if rate := p.repair.rate; rate > 0 && (d.Repair == 0 || rate < d.Repair) {
			d.Repair = rate
		}
	}
	return d
}

// trouble is the latest problem with a knob's probes.
type trouble struct {
	text string
	seen time.Time
}

// troubleLasts outlasts a probe's timeout, so that a level which hangs is not tried again between two failures.
const troubleLasts = 5 * time.Second

func (t *trouble) note(now time.Time, problem string) {
	if problem != "" {
		*t = trouble{problem, now}
	}
}

func (t *trouble) at(now time.Time) string {
	if now.Sub(t.seen) < troubleLasts {
		return t.text
	}
	return ""
}
