package riakserver

import (
	"encoding/pem"
	"net/http"
	"time"
)

// Login is the one user of a server with security. Its source is trust, until [Server.SetPasswordSource].
type Login struct{ User, Password string }

// SetPasswordSource has the password checked in every request, which takes hashTime. With 0 the source is trust.
func (s *Server) SetPasswordSource(hashTime time.Duration) { s.hashTime.Store(int64(hashTime)) }

// Hashed returns how many passwords have been hashed.
func (s *Server) Hashed() int { return int(s.hashed.Load()) }

// Authority returns the PEM that the nodes of a server with a [Login] are trusted by. They share it.
func (s *Server) Authority(datacenter string) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.clusters[datacenter].nodes[0].http.Certificate().Raw})
}

func (s *Server) admits(r *http.Request) bool {
	if s.config.Login == nil {
		return true
	}
	user, password, _ := r.BasicAuth()
	hashTime := time.Duration(s.hashTime.Load())
	if known := user == s.config.Login.User; !known || hashTime == 0 {
		return known
	}
	s.hashed.Add(1)
	select {
	case <-time.After(hashTime):
	case <-s.ctx.Done():
	}
	return password == s.config.Login.Password
}
