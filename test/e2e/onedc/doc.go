// Package onedc tests an agent by itself, with no federator, on one datacenter of
// three real Cassandra replicas: the paper's PCAP Cassandra. It has only tests.
package onedc
