package serve

// SettingError is a daemon's refusal of its own configuration, which no restart can cure.
type SettingError struct{ Err error }

func (e SettingError) Error() string { return e.Err.Error() }
func (e SettingError) Unwrap() error { return e.Err }
