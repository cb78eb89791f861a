package browsertest

import (
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
)

// witness notes what no page of ours may do.
type witness struct {
	origin string

	mu          sync.Mutex
	ownRequests int
	offences    map[string]bool
}

func newWitness(t *testing.T, address string) *witness {
	t.Helper()
	parsed, err := url.Parse(address)
	if err != nil {
		t.Fatal(err)
	}
	return &witness{origin: parsed.Scheme + "://" + parsed.Host + "/", offences: map[string]bool{}}
}

func (w *witness) see(event any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch event := event.(type) {
	case *network.EventRequestWillBeSent:
		if strings.HasPrefix(event.Request.URL, w.origin) {
			w.ownRequests++
		} else {
			w.offences["asked for "+event.Request.URL] = true
		}
	case *runtime.EventExceptionThrown:
		details := event.ExceptionDetails
		if details.Exception != nil {
			w.offences["threw "+details.Exception.Description] = true
		} else {
			w.offences["threw "+details.Text] = true
		}
	case *page.EventJavascriptDialogOpening:
		w.offences["opened the dialog "+event.Message] = true
	case *log.EventEntryAdded:
		// A refused or unanswered call is the page's to handle; a missing file is not.
		isCall := event.Entry.Source == "network" && !strings.Contains(event.Entry.URL, "/static/")
		if event.Entry.Level == "error" && !isCall {
			w.offences["logged "+event.Entry.Text+" at "+event.Entry.URL] = true
		}
	}
}

func (w *witness) testify(t *testing.T) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.ownRequests == 0 {
		t.Error("no request was seen, so none to another origin would have been")
	}
	for offence := range w.offences {
		t.Errorf("the page %s", offence)
	}
}
