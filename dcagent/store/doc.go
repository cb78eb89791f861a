// Package store is what an agent needs from the database it measures.
//
// Probes live in a small table of their own. It has a fixed number of keys; each
// key has one row per datacenter, which only that datacenter's agent writes. One
// read of a key therefore shows how far every datacenter's writes have come.
//
// # Adding a store
//
// The loops, the federator and the sidecars' feed need no change. The example runs an
// agent on a store of 20 lines, and internal/dataplane/riak is a whole one.
//
//  1. Implement [Store], with its keys replicated as the application's data is. Each call is
//     timed as a probe, so it must not retry, queue, or read before it writes. Where the
//     database cannot tell a cut, ReachAll should succeed: a cut costs a leg its hold.
//  2. Optionally implement [LevelReader] and [CanaryKeeper]. Implement [Limited] to name the
//     SLA settings that do not apply, passive and hybrid among them: only the CQL proxy samples.
//  3. Apply the holds. Before each read, ask hold.Table.Read and wait that long; the call
//     neither locks nor allocates. A proxy that can raise levels asks Plan, and tells Record
//     what became of each raised read. Pass a proxy's constructor as dcagent.Config.NewProxy,
//     or take the table from Agent.Holds in the agent's own process.
//  4. Run dcagent.New and Agent.Run from a main of your own, with Config.Join set to the
//     federators. Security.GossipKey is the key's bytes, which its file has in base64.
//     To put the store in geopcap itself, add flags as internal/cli/riak.go does.
package store
