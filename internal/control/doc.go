// Package control decides how long requests are held. The agent, the federator and the
// simulator all run it: reports go in, holds come out, and it has no clock, network or disk.
//
// A leg is the path from the datacenter i that writes to the one, o, that reads. A read there starts
//
//	gap = fresh-within + write hold of i + read hold of o
//
// after a write that it must see. Once a second the loop takes five steps, each in a file of its name:
//
//  1. Estimate each leg's curve, stale(gap), from the probes since its last change.
//  2. Compose the legs by the SLA's rule. That gives the need, and the model that predicts it:
//     need = gap at which stale = aim, plus a margin; aim = target/2
//     model = a datacenter's own lag, convolved with the link
//  3. Place the need on reads, on writes, or where it is cheapest.
//  4. Drive each hold. The error is zero within a deadband around the need.
//     hold = median of the model + PID(need − gap), within 0, max-hold and a latency SLA's deadline
//  5. Judge the evidence at the holds that were in force.
//
// The states:
//
//	met         the share's upper bound is under the target
//	converging  its interval spans the target
//	violated    its lower bound is over the target, or an agent knows of missing writes
//	infeasible  so it is at the longest hold too, or a link is cut
//	unknown     a leg is not measured
//
// [Tuning] has every value that was chosen rather than derived.
package control
