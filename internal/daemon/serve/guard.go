package serve

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"
)

// refuseOtherOrigins keeps a web page from changing anything through its visitor's browser.
func refuseOtherOrigins(next http.Handler) http.Handler {
	protection := http.NewCrossOriginProtection()
	protection.SetDenyHandler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		refuse(w, r, http.StatusForbidden, codes.PermissionDenied, "a page from another origin cannot change anything here")
	}))
	return protection.Handler(next)
}

// refuseOtherHosts stops DNS rebinding, by which a page points its own name at
// loopback and so becomes of the same origin. Browsers speak HTTP/2 only with TLS,
// where the certificate stops it. They always name a host, and HAProxy's checks name none.
func refuseOtherHosts(listen string, next http.Handler) http.Handler {
	own := hostname(listen)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host := hostname(r.Host)
		if _, err := netip.ParseAddr(host); err != nil && r.ProtoMajor == 1 && r.Host != "" && host != "localhost" && host != own {
			refuse(w, r, http.StatusForbidden, codes.PermissionDenied,
				fmt.Sprintf("host: got %.140q, want localhost or an IP address on a loopback port without TLS", host))
			return
		}
		next.ServeHTTP(w, r)
	})
}

// refuse answers in the form of the caller's other errors.
func refuse(w http.ResponseWriter, r *http.Request, httpStatus int, code codes.Code, message string) {
	if isGRPC(r) {
		w.Header().Set("Content-Type", "application/grpc")
		w.Header().Set("Grpc-Status", strconv.Itoa(int(code)))
		w.Header().Set("Grpc-Message", url.PathEscape(message))
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(httpStatus)
	// A failure here means that the caller has gone.
	_ = json.NewEncoder(w).Encode(map[string]any{"code": int(code), "message": message, "details": []any{}})
}

func hostname(hostPort string) string {
	return strings.ToLower((&url.URL{Host: hostPort}).Hostname())
}

func isLoopback(bound net.Addr) bool {
	address, err := netip.ParseAddrPort(bound.String())
	return err == nil && address.Addr().IsLoopback()
}
