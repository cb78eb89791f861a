package statuspage

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
)

// answerer is a route that turns a query into JSON.
type answerer func(*http.Request, url.Values) (any, error)

// refusal is an error with its HTTP status.
type refusal struct {
	status  int
	Message string `json:"message"`
}

func (r *refusal) Error() string { return r.Message }

func refuse(status int, format string, arguments ...any) error {
	return &refusal{status, fmt.Sprintf(format, arguments...)}
}

func (answer answerer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	var encoded []byte
	body, err := answer(r, r.URL.Query())
	if err == nil {
		encoded, err = json.Marshal(body)
	}
	if err != nil {
		refused, ok := errors.AsType[*refusal](err)
		if !ok {
			refused = &refusal{http.StatusServiceUnavailable, err.Error()}
		}
		w.WriteHeader(refused.status)
		encoded, _ = json.Marshal(refused) // A string always encodes.
	}
	_, _ = w.Write(encoded) // A failure means that the caller has gone.
}
