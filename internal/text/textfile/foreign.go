package textfile

import "regexp"

var (
	nodetoolRing = regexp.MustCompile(`(?m)^(Status=Up/Down|--\s+Address\s+Load\s|Address\s+Rack\s+Status\s+State\s)`)
	// queryLog matches what fqltool dump and auditlogviewer print, and the lines of the audit logger.
	queryLog = regexp.MustCompile(`(?m)^Query start time: \d|\|timestamp:\d+\|type:\w+\|category:`)
)

// foreignKind describes the output of a Cassandra tool that people have to hand, and that lacks what we need.
func foreignKind(head string) string {
	switch {
	case nodetoolRing.MatchString(head):
		return "the output of nodetool, which lists nodes, but has neither the ping times between datacenters nor any operation"
	case queryLog.MatchString(head):
		return "Cassandra's log of queries, which has statements, but not the value that a read returned or the time at which it ended"
	}
	return ""
}
