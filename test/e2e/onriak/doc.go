// Package onriak runs the real daemons on the lab's stand-in for Riak, and has an
// independent client count what the application gets.
package onriak
