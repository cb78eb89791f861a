import static com.datastax.oss.driver.api.core.config.DefaultDriverOption.*;

import com.datastax.oss.driver.api.core.CqlSession;
import com.datastax.oss.driver.api.core.DefaultConsistencyLevel;
import com.datastax.oss.driver.api.core.config.DriverConfigLoader;
import com.datastax.oss.driver.api.core.cql.*;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.*;
import java.util.stream.IntStream;

/** Runs each step on standard input with the Java driver, and prints its result. */
class Workload {
  static final ObjectMapper JSON = new ObjectMapper();
  static final Map<String, PreparedStatement> PREPARED = new HashMap<>();

  static Statement<?> statement(CqlSession session, JsonNode step) {
    if (step.hasNonNull("batch")) {
      var batch = BatchStatement.builder(DefaultBatchType.LOGGED);
      step.get("batch").forEach(text -> batch.addStatement(SimpleStatement.newInstance(text.asText())));
      return batch.build();
    }
    if (step.hasNonNull("args")) {
      return PREPARED.computeIfAbsent(step.get("cql").asText(), session::prepare).bind(JSON.convertValue(step.get("args"), Object[].class));
    }
    return SimpleStatement.newInstance(step.get("cql").asText());
  }

  static Map<String, Object> run(CqlSession session, JsonNode step) {
    ResultSet result = session.execute(statement(session, step)
        .setConsistencyLevel(DefaultConsistencyLevel.valueOf(step.get("level").asText()))
        .setPageSize(step.get("page_size").asInt())
        .setTracing(step.get("trace").asBoolean()));
    ExecutionInfo first = result.getExecutionInfo();
    List<Object[]> rows = new ArrayList<>();
    result.forEach(row -> rows.add(IntStream.range(0, row.size()).mapToObj(row::getObject).toArray()));
    return Map.of("rows", rows, "pages", result.getExecutionInfos().size(),
        "traced", first.getTracingId() != null, "warned", !first.getWarnings().isEmpty());
  }

  public static void main(String[] args) throws Exception {
    var patience = Duration.ofSeconds(30);
    boolean resilient = Boolean.parseBoolean(args[5]);
    var config = DriverConfigLoader.programmaticBuilder()
        .withString(PROTOCOL_VERSION, "V" + args[3])
        .withString(PROTOCOL_COMPRESSION, args[4])
        .withBoolean(REQUEST_DEFAULT_IDEMPOTENCE, resilient)
        .withInt(LOAD_BALANCING_DC_FAILOVER_MAX_NODES_PER_REMOTE_DC, resilient ? 1 : 0)
        .withBoolean(LOAD_BALANCING_DC_FAILOVER_ALLOW_FOR_LOCAL_CONSISTENCY_LEVELS, resilient)
        .withDuration(REQUEST_TIMEOUT, patience)
        .withDuration(CONNECTION_INIT_QUERY_TIMEOUT, patience)
        .withInt(NETTY_IO_SHUTDOWN_QUIET_PERIOD, 0)
        .withInt(NETTY_ADMIN_SHUTDOWN_QUIET_PERIOD, 0)
        .build();
    try (CqlSession session = CqlSession.builder()
        .addContactPoint(new InetSocketAddress(args[0], Integer.parseInt(args[1])))
        .withLocalDatacenter("dc1")
        .withAuthCredentials(args[2], args[2])
        .withConfigLoader(config)
        .build()) {
      var steps = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
      for (String line; (line = steps.readLine()) != null; ) {
        Map<String, Object> answer;
        try {
          answer = run(session, JSON.readTree(line));
        } catch (RuntimeException error) {
          answer = Map.of("error", error.toString());
        }
        System.out.write(JSON.writeValueAsBytes(answer));
        System.out.println();
      }
    }
  }
}
