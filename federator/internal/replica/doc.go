// Package replica keeps a [state.State] the same on every federator, by
// hashicorp/raft on Bolt. It forms the cluster from the members that gossip finds.
//
// # The data directory
//
//	federator.json  the format version, the federator's id and its cluster's id
//	raft.db         the Raft log and vote, in Bolt; each command is JSON with a format name and version
//	snapshots/      the last two snapshots, also versioned JSON
//	addresses.json  where the other federators were last seen; safe to delete
//	refilling       present from an empty start until the federator has caught up
//	lock            the process id of the federator that has the directory
//
// A federator stops at a log entry that it cannot read, rather than skip it.
//
// # Known traps
//
// Users of hashicorp/raft and memberlist have reported most of these, and the tests found the
// last four. Each is followed by what guards against it, and by its test.
//
//   - Replicas diverge when a partition heals. Heartbeats go through Raft's main loop
//     (TestRealSLAsStayLinearizable...).
//   - No leader after a change of address. Raft knows only ids (TestRestartsOnNewAddresses).
//   - Two empty replacements found a new cluster. A founder asks its peers first, and a cluster has an id
//     (TestEmptyReplacementsFoundNoSecondCluster).
//   - A change that failed may still commit. The error says so, and a request id makes a retry safe
//     (TestLostAnswer, TestALateRetryUndoesNothing).
//   - A deposed leader serves old state. A read waits for a majority to answer requests that were sent after it
//     began (TestDeposedLeaderNeitherReadsNorWrites).
//   - A voter that lost its disk elects a leader that lacks a change. It first asks the other voters what it
//     may have acknowledged. Federators of the first release do not say, so this is whole only once none is
//     left (TestAChangeOutlivesTheLossOfADiskThatHeldIt).
//   - A leader whose disk stalls keeps its followers. It stops its heartbeats
//     (TestALeaderWithAStalledDiskGivesWay).
//   - A transfer of the lead stays in progress for ever. The library's transfer is not used
//     (TestAFailedHandoverIsReportedAndLeavesNothingBehind).
//   - A deposed leader with a longer log takes snapshots without end. A snapshot replaces its log whole
//     (TestADeposedLeaderWithALongerLogTakesOneSnapshot).
//   - The majority is lost for good. The command recover makes a survivor a cluster (TestRecoveryFromALostMajority).
//   - A second process hangs on Bolt's lock. It is refused, with the holder's process id
//     (TestDataDirectoryRefusals).
//   - Gossip never heals after a long partition. Lost members are sought every 2 s
//     (TestPartitionHealsWithoutSeeds).
//   - Metadata over 512 bytes panics. It is refused at the start (TestRefusals).
//   - A wildcard bind advertises a guess, and host names are refused. Names are resolved, and a wildcard needs
//     --advertise (TestAdvertised, TestRefusals).
//   - The default timeouts assume a LAN. An election may take six round trips of 300 ms, and more the first
//     time (TestDefaultTimeoutsHoldAt300msRoundTrips).
//   - On a WAN, a vote splits again and again. One follower retries before the others
//     (TestFollowersNeverRetryAnElectionTogether).
//   - A leader deposed under load blocks in Raft's pipeline for good. The pipeline is off
//     (TestLeadersDeposedUnderLoadCanStop).
//   - Heartbeats pass, but entries or API calls do not. The leader gives way
//     (TestALeaderWhoseEntriesDoNotArriveGivesWay, TestALeaderWhoseAPIIsOutOfReachGivesWay).
//   - A gossip packet with a damaged version byte panics, even with a key. It is refused before memberlist
//     reads it (TestADamagedVersionOfEncryptionIsRefused).
package replica
