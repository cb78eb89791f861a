package probe

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/geopcap/geopcap/dcagent/store"
)

type countedPrepares struct {
	store.Store
	calls int
}

func (s *countedPrepares) Prepare(context.Context) error {
	s.calls++
	return nil
}

func TestAWarmUpStandsInForOnePreparation(t *testing.T) {
	counted := &countedPrepares{}
	p := &Prober{config: Config{Store: counted}}
	require.NoError(t, p.WarmUp(t.Context()))
	for _, want := range []int{1, 2} {
		require.NoError(t, p.prepare(t.Context()))
		require.Equal(t, want, counted.calls)
	}
}
