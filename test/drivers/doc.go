// Package drivers tests the proxy with the drivers that people run, on real Cassandra.
// The programs in testdata only carry out the steps that the tests send them, as JSON lines.
package drivers
