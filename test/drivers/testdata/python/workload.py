"""Runs each step on standard input with the Python driver, and prints its result."""

import functools
import json
import sys
from typing import Any

from cassandra import ConsistencyLevel
from cassandra.auth import PlainTextAuthProvider
from cassandra.cluster import Cluster, Session
from cassandra.query import BatchStatement, PreparedStatement, SimpleStatement


@functools.cache
def prepare(session: Session, text: str) -> PreparedStatement:
    return session.prepare(text)


def run(session: Session, step: dict[str, Any]) -> dict[str, Any]:
    if step["batch"]:
        statement = BatchStatement()
        for text in step["batch"]:
            statement.add(text)
    elif step["args"]:
        statement = prepare(session, step["cql"]).bind(step["args"])
    else:
        statement = SimpleStatement(step["cql"])
    statement.consistency_level = ConsistencyLevel.name_to_value[step["level"]]
    statement.fetch_size = step["page_size"]
    result = session.execute(statement, trace=step["trace"], timeout=30)
    answer = {
        "traced": bool(result.response_future.get_query_trace_ids()) if step["trace"] else False,
        "warned": bool(result.response_future.warnings),
        "rows": [],
        "pages": 1,
    }
    while True:
        answer["rows"] += [list(row) for row in result.current_rows]
        if not result.has_more_pages:
            return answer
        result.fetch_next_page()
        answer["pages"] += 1


def main() -> None:
    # This driver retries whether a request is idempotent or not.
    host, port, user, version, compression, _resilient = sys.argv[1:]
    with Cluster(
        [host],
        port=int(port),
        auth_provider=PlainTextAuthProvider(user, user),
        protocol_version=int(version),
        compression=compression if compression != "none" else False,
        connect_timeout=30,
        control_connection_timeout=30,
    ) as cluster:
        session = cluster.connect(wait_for_all_pools=True)
        for line in sys.stdin:
            try:
                answer = run(session, json.loads(line))
            except Exception as error:  # Some steps are meant to fail.
                answer = {"error": str(error)}
            print(json.dumps(answer), flush=True)


main()
