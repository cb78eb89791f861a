package state

// Ignores reports whether a command about SLAs would leave them as they are: it is refused,
// repeats an earlier request, or sets what is set already.
func (s *State) Ignores(command Command) bool {
	if command.change.SetSLAs == nil && command.change.Restore == nil {
		return false
	}
	next, _ := s.Apply(command) // A refusal returns the same state.
	return next.revision == s.revision
}

// Receipt returns a small command that only records this one's request id, if it has one.
func (c Command) Receipt() (receipt Command, needed bool) {
	return SetSLAs().From(c.change.Origin), c.change.Origin.RequestID != ""
}

// Queue names the commands with which this one shares its room in Raft: those of its author.
// It is empty for the federators' own and for a pause, which must pass whoever is busy.
func (c Command) Queue() string {
	if c.change.SetPaused != nil {
		return ""
	}
	return c.change.Origin.Author
}
