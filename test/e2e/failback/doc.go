// Package failback tests what operators do when a region returns: wait for it, and let a load balancer do so.
package failback
