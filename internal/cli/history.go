package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/text/show"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// addIfRevision adds the flag that makes a change conditional.
func addIfRevision(command *cobra.Command, expected **uint32) {
	command.Flags().Func("if-revision", "change nothing unless the SLA is at revision `N`, as 'sla get' shows; 0 if it must be new",
		func(text string) error {
			revision, err := strconv.ParseUint(text, 10, 32)
			if err != nil {
				return errors.New("want a revision, such as 7")
			}
			*expected = new(uint32(revision))
			return nil
		})
}

func newHistoryCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "history [NAME]",
		Short:   "Show who changed what, oldest first",
		Example: "  geopcap sla history\n  geopcap sla history carts --json",
		Args:    optionalArgument,
	}
	c := NewClient(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		answer, err := callSLAs(command.Context(), c, geopcapv1.SLAServiceClient.ListChanges, &geopcapv1.ListChangesRequest{Name: cmp.Or(args...)})
		if err != nil {
			return err
		}
		return c.report(command, answer, historyTable(answer.GetChanges()))
	}
	return command
}

func historyTable(changes []*geopcapv1.Change) string {
	if len(changes) == 0 {
		return "No changes are on record.\n"
	}
	rows := [][]string{{"REVISION", "TIME", "BY", "CHANGE"}}
	last := map[string]*geopcapv1.SLA{}
	for _, change := range changes {
		what := strings.TrimSpace(change.GetAction() + " " + change.GetName())
		switch change.GetAction() {
		case "set":
			what += ": " + difference(last[change.GetName()], change.GetSla())
			last[change.GetName()] = change.GetSla()
		case "delete":
			delete(last, change.GetName())
		case "restore":
			clear(last)
		}
		when := time.UnixMilli(int64(change.GetTimeMs())).UTC().Format(time.RFC3339)
		rows = append(rows, []string{fmt.Sprint(change.GetRevision()), when, change.GetAuthor(), what})
	}
	return show.Table("", rows)
}

// difference names the settings that changed or, with nothing to compare, gives the promise.
func difference(before, after *geopcapv1.SLA) string {
	if before == nil {
		return promise(after)
	}
	var differences []string
	old := settings(before)
	for _, now := range settings(after) {
		var was string
		if i := slices.IndexFunc(old, func(s setting) bool { return s.flag == now.flag }); i >= 0 {
			was = old[i].value
		}
		if was != now.value {
			differences = append(differences, fmt.Sprintf("%s %s -> %s", now.flag, cmp.Or(was, "unset"), cmp.Or(now.value, "unset")))
		}
	}
	return strings.Join(differences, "; ")
}
