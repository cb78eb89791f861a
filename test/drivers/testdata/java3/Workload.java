import com.datastax.driver.core.*;
import com.datastax.driver.core.policies.DCAwareRoundRobinPolicy;
import com.datastax.driver.core.policies.TokenAwarePolicy;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.*;
import java.util.stream.IntStream;

/** Runs each step on standard input with version 3 of the Java driver, and prints its result. */
class Workload {
  static final ObjectMapper JSON = new ObjectMapper();
  static final Map<String, PreparedStatement> PREPARED = new HashMap<>();

  static Statement statement(Session session, JsonNode step) {
    if (step.hasNonNull("batch")) {
      var batch = new BatchStatement();
      step.get("batch").forEach(text -> batch.add(new SimpleStatement(text.asText())));
      return batch;
    }
    if (step.hasNonNull("args")) {
      return PREPARED.computeIfAbsent(step.get("cql").asText(), session::prepare).bind(JSON.convertValue(step.get("args"), Object[].class));
    }
    return new SimpleStatement(step.get("cql").asText());
  }

  static Map<String, Object> run(Session session, JsonNode step) {
    Statement statement = statement(session, step)
        .setConsistencyLevel(ConsistencyLevel.valueOf(step.get("level").asText()))
        .setFetchSize(step.get("page_size").asInt());
    ResultSet result = session.execute(step.get("trace").asBoolean() ? statement.enableTracing() : statement);
    ExecutionInfo first = result.getExecutionInfo();
    List<Object[]> rows = new ArrayList<>();
    result.forEach(row -> rows.add(IntStream.range(0, row.getColumnDefinitions().size()).mapToObj(row::getObject).toArray()));
    return Map.of("rows", rows, "pages", result.getAllExecutionInfo().size(),
        "traced", first.getQueryTrace() != null, "warned", !first.getWarnings().isEmpty());
  }

  @SuppressWarnings("deprecation") // failover to another datacenter
  public static void main(String[] args) throws Exception {
    int patienceMillis = 30_000;
    boolean resilient = Boolean.parseBoolean(args[5]);
    var policy = DCAwareRoundRobinPolicy.builder().withLocalDc("dc1");
    if (resilient) {
      policy.withUsedHostsPerRemoteDc(1).allowRemoteDCsForLocalConsistencyLevel();
    }
    try (Cluster cluster = Cluster.builder()
        .addContactPoint(args[0])
        .withPort(Integer.parseInt(args[1]))
        .withCredentials(args[2], args[2])
        .withProtocolVersion(ProtocolVersion.fromInt(Integer.parseInt(args[3])))
        .withCompression(ProtocolOptions.Compression.valueOf(args[4].toUpperCase(Locale.ROOT)))
        .withLoadBalancingPolicy(new TokenAwarePolicy(policy.build()))
        .withQueryOptions(new QueryOptions().setDefaultIdempotence(resilient))
        .withSocketOptions(new SocketOptions().setConnectTimeoutMillis(patienceMillis).setReadTimeoutMillis(patienceMillis))
        .withoutMetrics()
        .build()) {
      Session session = cluster.connect();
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
