package cassandra

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const logback = `<configuration>
  <appender name="out" class="ch.qos.logback.core.ConsoleAppender">
    <encoder><pattern>%-5level %date{HH:mm:ss.SSS} %logger{0} %msg%n</pattern></encoder>
  </appender>
  <root level="INFO"><appender-ref ref="out"/></root>
</configuration>
`

// writeConfiguration fills the folder that comes first on the node's class path.
func (n *Node) writeConfiguration() error {
	settings, err := yaml.Marshal(n.settings())
	if err != nil {
		return fmt.Errorf("encode cassandra.yaml: %w", err)
	}
	dir := filepath.Join(n.dir, "conf")
	write := func(name, text string) error { return os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600) }
	return errors.Join(
		os.MkdirAll(filepath.Join(dir, "triggers"), 0o750),
		write("cassandra.yaml", string(settings)),
		write("cassandra-rackdc.properties", "dc="+n.datacenter+"\nrack=rack1\n"),
		write("logback.xml", logback),
	)
}

func (n *Node) settings() map[string]any {
	type object = map[string]any
	c := n.cluster
	var seeds []string
	for _, peer := range c.nodes {
		seeds = append(seeds, peer.gossipName())
	}
	settings := object{
		"cluster_name":    "geopcap-lab",
		"partitioner":     "org.apache.cassandra.dht.Murmur3Partitioner",
		"endpoint_snitch": "GossipingPropertyFileSnitch",

		"listen_address":        n.listen.String(),
		"rpc_address":           n.listen.String(),
		"broadcast_address":     n.broadcast.String(),
		"broadcast_rpc_address": n.forClients().String(),
		"storage_port":          c.storagePort,
		"native_transport_port": c.cqlPort,

		// With every node a seed and its token given, all can start at once.
		"seed_provider": []object{{
			"class_name": "org.apache.cassandra.locator.SimpleSeedProvider",
			"parameters": []object{{"seeds": strings.Join(seeds, ",")}},
		}},
		"auto_bootstrap": false,
		"num_tokens":     1,
		"initial_token":  strconv.FormatInt(n.token, 10),

		"commitlog_sync":        "periodic",
		"commitlog_sync_period": "10s",
		"auto_snapshot":         false,
		"inter_dc_tcp_nodelay":  true,
		// More workers than cores would only poll.
		"concurrent_reads":  2,
		"concurrent_writes": 2,
	}
	if c.config.isOld() {
		delete(settings, "commitlog_sync_period")
		settings["commitlog_sync_period_in_ms"], settings["start_native_transport"] = 10_000, true
	}
	if c.config.PasswordAuth {
		settings["authenticator"] = "PasswordAuthenticator"
		settings["authorizer"] = "CassandraAuthorizer"
	}
	if c.config.TLS != NoTLS {
		settings["client_encryption_options"] = object{
			"enabled":             true,
			"optional":            false,
			"require_client_auth": c.config.TLS == MutualTLS,
			"ssl_context_factory": object{"class_name": "org.apache.cassandra.security.PEMBasedSslContextFactory"},
			"keystore":            c.certificates.serverFile,
			"truststore":          c.certificates.CAFile,
		}
	}
	maps.Copy(settings, c.config.Settings)
	return settings
}

func (n *Node) javaArguments() ([]string, error) {
	jars := n.cluster.jars
	entries, err := os.ReadDir(jars)
	if err != nil {
		return nil, err
	}
	args := []string{
		// Several nodes share two cores with the code that measures them. The optimising
		// compiler would take a core for minutes, and a fixed heap is never resized.
		"-XX:TieredStopAtLevel=1", "-Xms768m", "-Xmx768m", "-XX:+UseG1GC", "-XX:MaxGCPauseMillis=20",
		// A light load would otherwise stay in the interpreter for minutes.
		"-XX:Tier3InvocationThreshold=50", "-XX:Tier3MinInvocationThreshold=20", "-XX:Tier3CompileThreshold=200",
		"-XX:+IgnoreUnrecognizedVMOptions", "-XX:+UseTransparentHugePages",
		// Checking every class again would lengthen each start.
		"-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote",
		// The statistics file is mapped, so a slow disk would stretch a pause.
		"-XX:-UsePerfData",
		"-XX:+ExitOnOutOfMemoryError",
		"-Djava.net.preferIPv4Stack=true",
		"-Dcassandra-foreground=yes",
		"-Dcassandra.storagedir=" + filepath.Join(n.dir, "data"),
		"-Dcassandra.skip_wait_for_gossip_to_settle=0",
		"-Dcassandra.ring_delay_ms=1000",
		"-Dcassandra.superuser_setup_delay_ms=0",
		"-Dcassandra.shutdown_announce_in_ms=200",
		// A node that misses a schema change would wait a minute before it asks for it.
		"-Dcassandra.migration_delay_ms=1000",
		"-Dcassandra.schema_pull_interval_ms=1000",
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), "jamm-") {
			args = append(args, "-javaagent:"+filepath.Join(jars, entry.Name()))
		}
	}
	for _, pkg := range []string{
		"java.io", "java.nio", "java.lang", "java.lang.reflect", "java.util", "java.util.concurrent",
		"java.util.concurrent.atomic", "sun.nio.ch", "jdk.internal.misc", "jdk.internal.ref",
	} {
		if !n.cluster.config.isOld() {
			args = append(args, "--add-opens=java.base/"+pkg+"=ALL-UNNAMED")
		}
	}
	classPath := filepath.Join(n.dir, "conf") + string(filepath.ListSeparator) + filepath.Join(jars, "*")
	return append(args, "-cp", classPath, "org.apache.cassandra.service.CassandraDaemon"), nil
}
