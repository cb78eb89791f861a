package control

import (
	"time"

	"github.com/geopcap/geopcap/pid"
)

// Tuning is every value of the loop that was chosen. One set serves all targets and links.
type Tuning struct {
	// Aim is the part of the target to steer to, unless an SLA has a laxity. On a cliff, half
	// costs about a millisecond, and buys proof in seconds.
	Aim float64
	// Deadband is how far the share may stray from the aim, as a part of the laxity, before the hold moves.
	Deadband float64
	// The margin is the largest of these: a part of the gap, a part of the curve's width from
	// its median to the aim, and a time. Where the curve is a cliff, it takes the share far under the aim.
	MarginOfGap, MarginOfWidth float64
	LeastMargin                time.Duration
	// ThinMisses is how many misses must be expected at the aim before the tail counts as half
	// known. Until then the margin grows towards the whole width, so that proof comes quickly.
	ThinMisses float64
	// OverFloor is how many times the share that no hold can fix is always tolerated. Any
	// nearer to that floor, the hold would chase the noise of a flat curve.
	OverFloor float64

	// WindowMisses sizes the long window: it has the samples for so many misses at the target.
	WindowMisses float64
	// ChangeScore is the log-likelihood ratio from which the latest reports show a change. A
	// false alarm then takes about e^10 misses.
	ChangeScore float64
	// ReportScore is the most that one report adds to that, so a change takes five reports and a short pause is none.
	ReportScore float64
	// PauseScore is the score from which one report counts as a pause. It takes about three late writes.
	PauseScore float64
	// LongestPause is how soon a change for the worse must reverse to have been a pause too.
	LongestPause time.Duration
	// Improvement is the part by which lag must shorten to count as a change. Less is left to the sliding window.
	Improvement float64
	// PauseWeight is what a miss in a pause counts when steering. As it equals Aim, pauses are
	// chased only once they break the SLA.
	PauseWeight float64
	// ManyPauses, at one in each LongestPause or more, are enough to measure like any other lag.
	ManyPauses float64

	// Gains add up to one. The error is a time, so one step then closes it on any network. A
	// derivative would only amplify the noise of the estimate.
	Gains pid.Gains
	// Downward scales an error that would shorten the hold. Too long is slow, but too short is wrong.
	Downward float64
	// KeepMet widens the 95% interval's samples for a state that is met already, so that it does
	// not flap on the boundary. Four times the samples is a bound of one standard error.
	KeepMet float64
	// Negligible is the stale share, on one leg, that a latency SLA spends no hold on.
	Negligible float64

	// A cheaper placement must save PlaceSaving of the wait, and comes at most once in PlaceEvery.
	PlaceSaving float64
	PlaceEvery  time.Duration
	// SplitTarget is the part of the target that the longer of two holds may use.
	SplitTarget float64

	// SurveyShare of the probe reads map every leg and look out for changes. The SLAs get the rest.
	SurveyShare float64
	// SettledMisses is how many misses a second a settled agent would see at its strictest target.
	// It sets the probe rate, so that twice the target still shows within five seconds.
	SettledMisses float64
	// IdleWrites is the fewest probe writes a second, and SettleAfter how long doubt keeps the rate at its ceiling.
	IdleWrites  float64
	SettleAfter time.Duration

	// The application's own traffic is trusted from this coverage, and this many sampled reads a second.
	EnoughCoverage, EnoughReads float64

	Paper PaperTuning
}

// DefaultTuning is what ships.
func DefaultTuning() Tuning {
	return Tuning{
		Aim: 0.5, Deadband: 0.3,
		MarginOfGap: 0.03, MarginOfWidth: 0.08, LeastMargin: 250 * time.Microsecond, ThinMisses: 4, OverFloor: 1.5,
		WindowMisses: 100, ChangeScore: 10, ReportScore: 2.25, PauseScore: 6.75, LongestPause: 10 * time.Second,
		Improvement: 0.1, PauseWeight: 0.5, ManyPauses: 10,
		Gains: pid.Gains{P: 0.1, I: 0.9}, Downward: 0.4, KeepMet: 4, Negligible: 0.01,
		PlaceSaving: 0.05, PlaceEvery: 30 * time.Second, SplitTarget: 1.0 / 12,
		SurveyShare: 0.25, SettledMisses: 1.5, IdleWrites: 10, SettleAfter: 30 * time.Second,
		EnoughCoverage: 0.9, EnoughReads: 10,
	}
}
