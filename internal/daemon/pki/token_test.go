package pki

import (
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

func TestVerifyTakesOnlyWholeTokensOfPeople(t *testing.T) {
	authority, pair, err := NewAuthority()
	if err != nil {
		t.Fatal(err)
	}
	_, other, _ := NewAuthority()
	verifier := NewVerifier(append(other.Certificate, pair.Certificate...))
	for name, c := range map[string]struct {
		field string
		value any
		want  string
	}{
		"whole":           {"sub", "ann", ""},
		"a daemon's":      {"role", "federator", "daemons use certificates"},
		"an unknown role": {"role", "anonymous", "role: got"},
		"no name":         {"sub", "", "name: got"},
		"no end":          {"exp", nil, "damaged"},
		"expired":         {"exp", 1, "expired"},
		"for another use": {"aud", "other", "damaged"},
	} {
		claims := jwt.MapClaims{"role": "operator", "sub": "ann", "aud": "geopcap", "exp": time.Now().Add(time.Hour).Unix()}
		claims[c.field] = c.value
		token, _ := jwt.NewWithClaims(jwt.SigningMethodES256, claims).SignedString(authority.key)
		got, err := verifier.Verify(token)
		if c.want == "" && (err != nil || got != Identity{Operator, "ann"}) || c.want != "" && (err == nil || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
		unsigned, _ := jwt.NewWithClaims(jwt.SigningMethodNone, claims).SignedString(jwt.UnsafeAllowNoneSignatureType)
		if _, err := verifier.Verify(unsigned); err == nil {
			t.Errorf("%s: taken without a signature", name)
		}
		if _, err := NewVerifier(nil).Verify(token); err == nil {
			t.Errorf("%s: taken without an authority", name)
		}
	}
}
