package cli

import (
	"testing"

	"github.com/stretchr/testify/require"

	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

func TestAPauseThatMissesProxiesDoesNotClaimEveryHold(t *testing.T) {
	text, warnings := pauseText([]*geopcapv1.UnreachedDatacenter{
		{Name: "dc1", Proxies: []string{"web1"}}, {Name: "dc2", Proxies: []string{"web2"}, AgentReplaced: true},
	})
	require.Contains(t, text, "has not reached dc1, some sidecars in dc2")
	require.Len(t, warnings, 2)
	require.Regexp(t, "agent of dc1 does not report.*web1", warnings[0])
	require.Regexp(t, "dc2 followed an agent that is gone.*web2", warnings[1])
}
