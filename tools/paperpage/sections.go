package main

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/geopcap/geopcap/internal/percent"
	"github.com/geopcap/geopcap/internal/text/chart"
	"github.com/geopcap/geopcap/internal/tool/sim"
	"github.com/geopcap/geopcap/internal/tool/sim/present"
	"github.com/geopcap/geopcap/pcap"
)

// experiment is a built-in scenario, with what the paper reports of it.
type experiment struct{ name, reported string }

func (e experiment) label() string { return "`" + e.name + "`" }

// play runs a scenario under each law, on the same seeds.
func (p *page) play(ctx context.Context, name string, laws ...sim.Contender) ([]present.Result, error) {
	fmt.Fprintln(os.Stderr, name)
	scenario, err := sim.Load(name, nil)
	if err != nil {
		return nil, err
	}
	s := sim.New(scenario)
	results := make([]present.Result, len(laws))
	for i, law := range laws {
		if results[i], err = present.Play(ctx, s, law.Law, 1, p.seeds); err != nil {
			return nil, err
		}
	}
	return results, nil
}

func contenderNames() (names []string) {
	for _, law := range sim.Contenders() {
		names = append(names, law.Name)
	}
	return names
}

// asPublished sets the default law's holds beside those of the paper's laws with their published gains.
func asPublished(title string, results []present.Result) chart.Chart {
	var names []string
	var runs []sim.Run
	for i, law := range sim.Contenders() {
		if law.Tuning == (sim.Law{}).Tuning {
			names, runs = append(names, law.Name), append(runs, results[i].Runs[0])
		}
	}
	drawn := present.HoldChart(names, runs...)
	drawn.Title = title
	return drawn
}

func (p *page) geo(ctx context.Context) error {
	p.row("geo-delays", "Scenario", "Exact, before and after", "Ours", "The paper")
	p.row("geo-settling", append([]string{"Scenario"}, contenderNames()...)...)
	for _, e := range []experiment{
		{"geo-late-all", "about 5, then 3"},
		{"geo-late-quickest", "not shown"},
		{"geo-stale-all", "about 3, then 5"},
		{"geo-stale-quickest", "not shown"},
	} {
		results, err := p.play(ctx, e.name, sim.Contenders()...)
		if err != nil {
			return err
		}
		ours := results[0].Summarise(results[0].Runs...)
		p.row("geo-delays", e.label(), present.Milliseconds(ours[0].BestHold)+", "+present.Milliseconds(ours[1].BestHold),
			present.Milliseconds(ours[0].Hold)+", "+present.Milliseconds(ours[1].Hold), e.reported)
		cells := []string{e.label()}
		for _, r := range results {
			cells = append(cells, present.Wait(r.Summarise(r.Runs...)[1].Settled))
		}
		p.row("geo-settling", cells...)
		if results[0].SLA.Rule == pcap.All {
			p.plots["geo"] = append(p.plots["geo"], asPublished(e.name, results))
		}
	}
	return nil
}

func (p *page) single(ctx context.Context) error {
	p.row("single", "Scenario", "Target", "From", "Hold", "Best constant", "Stale", "Late", "Envelope", "Kept after", "The paper")
	p.row("single-laws", append([]string{"Scenario"}, contenderNames()...)...)
	for _, e := range []experiment{
		{"single-late-jump", "converges in 400 s (Riak: 1,200 s)"},
		{"single-stale-jump", "converges in 100 s"},
		{"single-lognormal", "under the target in each part"},
		{"single-lognormal-32", "nearer the envelope than with 9 servers"},
		{"single-tight", "far from the envelope in the middle part"},
	} {
		results, err := p.play(ctx, e.name, sim.Contenders()...)
		if err != nil {
			return err
		}
		ours := results[0]
		label, target, reported := e.label(), targetOf(ours.SLA), e.reported
		for _, s := range ours.Summarise(ours.Runs...) {
			p.row("single", label, target, fmt.Sprintf("%gs", s.From.Seconds()), present.Milliseconds(s.Hold), present.Milliseconds(s.BestHold),
				percent.Of(s.Stale), percent.Of(s.Late), percent.Of(s.Envelope), present.Wait(s.Kept), reported)
			label, target, reported = "", "", ""
		}
		cells := []string{e.label()}
		for _, r := range results {
			cells = append(cells, percent.Of(overTarget(r)))
		}
		p.row("single-laws", cells...)
		if e.name == "single-lognormal" {
			p.plots["single"] = slices.Concat([]chart.Chart{asPublished(e.name, results)}, ours.Charts()[1:])
		}
	}
	return nil
}

func targetOf(sla pcap.SLA) string {
	if sla.Kind == pcap.Latency {
		return fmt.Sprintf("late %.4g%%", 100*sla.Target)
	}
	return fmt.Sprintf("stale %.4g%%", 100*sla.Target)
}

// overTarget is the share of all seconds in which the SLA was broken.
func overTarget(r present.Result) float64 {
	over := 0
	for _, run := range r.Runs {
		for _, tick := range run.Ticks {
			if tick.Bounded(r.SLA) > r.SLA.Target {
				over++
			}
		}
	}
	return float64(over) / float64(len(r.Runs)*len(r.Runs[0].Ticks))
}

func (p *page) split(ctx context.Context) error {
	p.row("split", "Scenario", "Longest hold", "Stale", "Late", "Least late that the envelope allows")
	for _, e := range []experiment{{name: "hold-single"}, {name: "hold-split"}} {
		results, err := p.play(ctx, e.name, sim.Contender{})
		if err != nil {
			return err
		}
		r := results[0]
		s := r.Summarise(r.Runs...)[0]
		p.row("split", e.label(), present.Milliseconds(s.Hold), percent.Of(s.Stale), percent.Of(s.Late), percent.Of(s.Envelope-r.SLA.Target))
	}
	return nil
}

func (p *page) sweeps(ctx context.Context) error {
	p.row("sweeps", "Scenario", "Curve", "Stale at a fresh-within of 0")
	for _, sweep := range []struct{ name, plot string }{
		{"sweep-read-delay", "knobs"}, {"sweep-repair", "knobs"}, {"sweep-metrics", "bounds"}, {"sweep-deadline", "bounds"},
	} {
		results, err := p.play(ctx, sweep.name, sim.Contender{})
		if err != nil {
			return err
		}
		r := results[0]
		drawn := r.Charts()[0]
		drawn.Title = sweep.name
		p.plots[sweep.plot] = append(p.plots[sweep.plot], drawn)
		if r.Sweep.Late {
			continue
		}
		label := experiment{name: sweep.name}.label()
		for _, curve := range r.Curves {
			p.row("sweeps", label, curve.Label(), percent.Of(curve.Shares[0]))
			label = ""
		}
	}
	return nil
}
