// Package netns gives each datacenter of a lab's WAN a network namespace of its own,
// and routes the packets between them. So it delays and cuts all the traffic of
// unmodified programs, none of which can leave the lab. It needs Linux and root.
package netns
