package load

import (
	"context"
	"errors"

	"github.com/gocql/gocql"
)

// CQLReader reads a table that has the text columns key and value. The table is written as in CQL.
func CQLReader(session *gocql.Session, table string, level gocql.Consistency) Reader {
	statement := "SELECT value FROM " + table + " WHERE key = ?"
	return func(ctx context.Context, key string) (value string, err error) {
		err = session.Query(statement, key).Consistency(level).WithContext(ctx).Scan(&value)
		if errors.Is(err, gocql.ErrNotFound) {
			return "", nil
		}
		return value, err
	}
}
