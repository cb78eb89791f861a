package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/geopcap/geopcap/internal/daemon/serve"
	"github.com/geopcap/geopcap/internal/text/show"
)

// Warn prints warnings to standard error.
func Warn(command *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(command.ErrOrStderr(), "warning:", show.Printable(warning))
	}
}

// writeMessage writes a message as the API does, but with stable white space: on one
// line if indent is empty.
func writeMessage(w io.Writer, message proto.Message, indent string) error {
	raw, err := serve.MarshalOptions().Marshal(message)
	if err != nil {
		return err
	}
	var out bytes.Buffer
	if indent == "" {
		err = json.Compact(&out, raw)
	} else {
		err = json.Indent(&out, raw, "", indent)
	}
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(w, &out)
	return err
}
