package statement

import "github.com/geopcap/geopcap/pcap"

// Target reports whether a statement writes, and to which table. That is zero for a batch.
func Target(text []byte) (table pcap.Table, write bool) {
	l := lexer{rest: text}
	first := l.next()
	if first.startsWrite() {
		return l.target(first), true
	}
	return pcap.Table{}, first.is("begin")
}

// Targets appends the table of a [Write], or those of each statement of a batch. One that
// cannot be read is left out. A keyspace is empty where it is left to the connection.
func Targets(tables []pcap.Table, text []byte) []pcap.Table {
	l := lexer{rest: text}
	t := l.next()
	// The three verbs are reserved, so outside quotes and comments each starts a statement.
	for batch := t.is("begin"); t.kind != end; t = l.next() {
		if t.startsWrite() {
			if table := l.target(t); table.Name != "" && (len(tables) == 0 || tables[len(tables)-1] != table) {
				tables = append(tables, table)
			}
		}
		if !batch {
			break
		}
	}
	return tables
}

func (t token) startsWrite() bool { return t.is("insert") || t.is("update") || t.is("delete") }

// target reads on from a write's verb.
func (l *lexer) target(verb token) pcap.Table {
	for t := verb; !verb.is("update") && t.kind != end && !t.is("into") && !t.is("from"); {
		t = l.next()
	}
	return l.table()
}
