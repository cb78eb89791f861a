// Package control decides how long reads are held. The agent, the federator and
// the simulator all run it: reports and ticks go in, holds come out, and it has
// no clock, network or disk.
//
// A report passes through three stages:
//
//   - A series keeps each measurement since its last detected change.
//   - A scene gathers, for one origin, each leg's observed curve and its model.
//     Its panels join them, once for all the SLAs that share it.
//   - A loop solves its view of a scene for a goal, moves the hold towards it, judges the
//     result, and says where the next probes should aim.
package control
