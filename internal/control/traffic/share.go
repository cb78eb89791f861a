package traffic

// fading, applied once a report, leaves counts that speak for about the last five seconds.
const fading = 0.95

// Share is a fading count of things, and of those that are covered.
type Share struct {
	Covered, All float64
}

func (s *Share) add(weight float64, covered bool) {
	if s.All += weight; covered {
		s.Covered += weight
	}
}

func (s *Share) fade() { s.Covered, s.All = fading*s.Covered, fading*s.All }

func (s Share) plus(other Share) Share { return Share{s.Covered + other.Covered, s.All + other.All} }

// value is not upset by a statement or two that someone types by hand.
func (s Share) value() float64 {
	const benefitOfDoubt = 10
	return min((s.Covered+benefitOfDoubt)/(s.All+benefitOfDoubt), 1)
}
