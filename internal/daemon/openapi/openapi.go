// Package openapi holds the description of the JSON API, which `make generate`
// writes from proto/.
package openapi

import (
	_ "embed"
	"io"
	"net/http"
)

//go:embed geopcap.swagger.json
var document string

// Serve answers with the document.
func Serve(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.WriteString(w, document) // A failure means that the caller has gone.
}
