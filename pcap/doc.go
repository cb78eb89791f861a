// Package pcap holds GeoPCAP's vocabulary: SLAs, the distributions they are
// judged on, operation logs and the envelope that no system can beat. It has no
// clock, network or disk.
//
// The model is that of Rahman, Tseng, Nguyen, Gupta and Vaidya, "Characterizing
// and Adapting the Consistency-Latency Tradeoff in Distributed Key-value Stores".
package pcap
