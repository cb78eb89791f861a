// Package bench measures what the proxy costs, beside HAProxy in TCP mode. It has
// only benchmarks, which need Linux and run with
//
//	GEOPCAP_REAL=1 go test -run '^$' -bench . -benchtime 1x
//
// Each contender is a process of its own, so that its CPU time and memory are known.
package bench
