// Package faults holds the tests that run the real binary as three federators and three agents, with mutual
// TLS, and break what is around them. Each datacenter is a network namespace, and a router between them delays
// or drops every packet, so the tests need Linux and root. Where no Cassandra is named, the store is a stand-in
// that speaks CQL and replicates over the same links.
//
//	GEOPCAP_REAL=1 go test ./test/faults    # every fault once; add -binary PATH to try a release
//	make soak DURATION=1h                   # faults without end, at 2 and 300 ms round trips
//	make soak SEED=42                       # the seed that a failure printed
//
// A seed decides the faults, their victims and lengths, the calls and the jitter, but not how processes are
// scheduled. So a failure also keeps the logs, the data directories and a drawing of the history. A stall of the
// machine rightly moves a hold, so the tests repeat a failover or a count of stale reads until one is within its
// limit. BenchmarkFailover allows no repeat.
//
// # What is broken, and what must hold
//
//   - kill -9 or a long pause of a federator, also while it writes or receives a snapshot; kill -9 of all; the
//     loss of a disk while the only other copy is cut off; full, one-sided and flapping partitions. Gets, sets,
//     deletes and sets with a revision are linearizable, by Porcupine. No acknowledged change is lost, and none
//     that "changed nothing" takes effect. The state hashes agree.
//   - A build in which followers answer reads, and replicas date changes by their own clocks. Both bugs are
//     caught. They are a build overlay, and no part of the product.
//   - The leader dies. Changes work again within 10 s, and no hold moves by more than 10%.
//   - The leader's fdatasync takes minutes. Changes work again within 30 s, and that federator is not ready
//     until its disk is.
//   - A deposed leader's orders arrive late. The agent logs and ignores them.
//   - Every federator is down, an agent restarts, and the links slow down. No read fails through a proxy that
//     is up. The agents' own loops keep the SLA.
//   - A datacenter of real Cassandra is cut off, with the leader in it. Status names it within 30 s. Its reads
//     are answered, and the hold does not grow. The replay of hints does not wind a hold up, and the SLA is met
//     again.
//   - Real Cassandra is unreachable at the start, is killed and restarts, or loses the probe keyspace. The
//     agent stays up, says what is wrong, backs off and recovers.
//   - A federator returns on a new address or with an empty disk; another federation's node joins. It is taken
//     back, or refused with the reason. There is never a second cluster.
//   - A second agent starts and restarts; the active one freezes, returns, or is killed. The SLA is never
//     unknown while one stands by. The standby probes within 15 s.
//   - Federators, agents and sidecars of the last release are upgraded one at a time, under reads and changes
//     of SLAs. No request fails, and no SLA is lost. In a further rolling restart of the agents, the SLA is
//     never unknown. The test builds the release from git.
//   - A full disk; a truncated or foreign data directory; a second process on it. An error names the cause, and
//     no file changes.
//   - A report with NaN, a negative count or an absurd size. It is refused and counted, and no hold changes.
//   - The CA is replaced. Changes work after each restart, and the old certificates are refused at the end.
package faults
