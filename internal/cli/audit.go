package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/wire"
	"github.com/geopcap/geopcap/internal/text/oplog"
	"github.com/geopcap/geopcap/internal/text/show"
	"github.com/geopcap/geopcap/internal/tool/audit"
	"github.com/geopcap/geopcap/pcap"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

type auditFlags struct {
	plan             audit.Plan
	nodes            nodeFlags
	reads            []string
	writes, keyspace string
	logFile          string
	strict, printCQL bool

	// The promise is that of the federation's SLA of this name, or else of promiseFlags.
	slaName      string
	promise      *geopcapv1.SLA
	promiseFlags []*pflag.Flag
	client       *Client
}

func newAuditCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "audit --cassandra HOST[:PORT],... (--sla NAME | --hold-on writes | --fresh-within D --deadline D) [--stale P | --late P]",
		Short: "Count stale and late reads with traffic of its own",
		Long: `Count stale and late reads for each pair of datacenters, with no help from an agent.
Give one address in each datacenter, Cassandra's or a proxy's. The audit creates a
keyspace and a table of its own, whose rows expire after two hours.

A proxy holds only the tables that an SLA covers: to audit an SLA that names its
tables, add geopcap_audit.audit_operations to them.

The workload race writes a new key and reads it fresh-within later, for each pair of
datacenters in turn. YCSB's a, b and c have 50%, 95% and 100% reads, and paper has 80%;
they first write --keys rows. In d, with 95% reads, every write is of a new key. Rows have
one short value, Zipf's exponent is 0.99, and each operation goes to a random datacenter.
Every way to read gets the same operations. They start on time however slow the replies
are, and with 4,096 unanswered the next ones count as failed.

A failed read is late. Neither it nor the read of a failed write is judged for staleness.
A read is counted for the datacenter of the newest write that it had to reflect. The SLA's
own share joins the pairs by its rule for races, so under the rule all it is above each of
them. For other workloads under that rule, and for a latency SLA, it is the plain share.

It exits with 3 if the SLA is broken. Ctrl-C prints the count so far, and exits with 1.`,
		Example: `  geopcap audit --cassandra 10.0.1.5,10.1.1.5 --fresh-within 10ms --deadline 100ms \
      --read LOCAL_ONE,LOCAL_ONE+30ms,QUORUM,ALL
  geopcap audit --cassandra 10.0.1.5,10.1.1.5 --hold-on writes \
      --write LOCAL_ONE+45ms,EACH_QUORUM,QUORUM --read LOCAL_ONE,LOCAL_QUORUM,QUORUM
  geopcap audit --cassandra 10.0.1.9:9043,10.1.1.9:9043 --sla carts --server fed1:7400`,
		Args: Arguments(),
	}
	a := auditFlags{plan: audit.Plan{Workload: audit.Race, Keys: 1000, Rate: 200, Duration: time.Minute}, reads: []string{"LOCAL_ONE"}}
	p, flags := &a.plan, command.Flags()
	a.nodes.add(flags, "one node or proxy in each datacenter, as `HOST[:PORT],...` (required)", "the `role` with which to read and write")
	flags.StringVar(&a.slaName, "sla", "", "audit the federation's SLA of this `name`, in place of the next seven flags")
	slaFlags := pflag.NewFlagSet("sla", pflag.ContinueOnError)
	a.promise = config.SLAFlags(slaFlags)
	for _, name := range []string{"stale", "late", "fresh-within", "deadline", "rule", "metric", "hold-on"} {
		flag := slaFlags.Lookup(name)
		a.promiseFlags = append(a.promiseFlags, flag)
		flags.AddFlag(flag)
	}
	flags.BoolVar(&a.strict, "strict", false, "also exit with 3 if the SLA lies inside an interval")
	flags.Var(config.List(&a.reads), "read", "up to 16 ways to read, one after another, as `LEVEL[+HOLD],...`")
	flags.StringVar(&a.writes, "write", "LOCAL_ONE", "ways to write, as `LEVEL[+HOLD],...`: one for every way to read, or one for each")
	flags.Var(config.Choice(&p.Workload, audit.Workloads()...), "workload", "the `kind` of traffic: race, the worst case; YCSB's a, b, c or d; or paper, with 80% reads")
	flags.Var(config.Choice(&p.Distribution, audit.Distributions()...), "distribution", "the `way` to choose keys: uniform, zipfian or latest (default zipfian; latest for d)")
	flags.Var(config.Count(&p.Keys, 1), "keys", "how many keys a workload other than race starts with")
	flags.Var(config.Count(&p.Rate, 1), "rate", "operations a second over all datacenters, up to 5,000; a race is two")
	flags.Var(config.Duration(&p.Duration), "duration", "how long to run each way to read, up to 1h and 1,000,000 operations")
	flags.Var(config.List(&p.Writers), "write-in", "write only in these datacenters, as `DC,...`")
	flags.Var(config.List(&p.Readers), "read-in", "read only in these datacenters, as `DC,...`")
	flags.StringVar(&a.logFile, "log", "", "write every operation to this new .csv or .jsonl `file`, with or without .gz, for analyze")
	flags.StringVar(&a.keyspace, "keyspace", audit.DefaultKeyspace, "the `keyspace` for the audit's table, and nothing else")
	flags.BoolVar(&a.printCQL, "print-cql", false, "print the CQL with which an administrator sets up the table, and exit")
	a.client = NewClient(command)
	command.RunE = func(command *cobra.Command, _ []string) error { return a.run(command) }
	return command
}

func (a *auditFlags) run(command *cobra.Command) error {
	ctx := command.Context()
	endpoints, err := a.nodes.endpoints()
	if err != nil {
		return err
	}
	if len(endpoints) == 0 {
		return Usage(errors.New("--cassandra is missing: give one node or proxy in each datacenter"))
	}
	if a.plan.Table, err = audit.TableIn(a.keyspace); err != nil {
		return Usage(fmt.Errorf("--keyspace: %w", err))
	}
	if !a.printCQL {
		if err := a.completePlan(ctx); err != nil {
			return err
		}
	}
	var log func(oplog.Entry) error
	finishLog := func(bool) error { return nil }
	if a.logFile != "" && !a.printCQL {
		if log, finishLog, err = createLog(a.logFile); err != nil {
			return Usage(fmt.Errorf("--log: %w", err))
		}
	}

	var report audit.Report
	done := show.Waiting(command.ErrOrStderr(), "Cassandra")
	cluster, err := audit.Connect(ctx, endpoints, a.plan.Table)
	done()
	if err == nil {
		defer cluster.Close()
		if a.printCQL {
			_, err := fmt.Fprintln(command.OutOrStdout(), strings.Join(cluster.SetupCQL(), ";\n")+";")
			return err
		}
		report, err = cluster.Audit(ctx, a.plan, command.ErrOrStderr(), log)
	}
	if _, mistyped := errors.AsType[audit.NameError](err); mistyped {
		err = Usage(err)
	}
	ran := len(report.Runs) > 0
	if err = errors.Join(err, finishLog(ran)); ran {
		err = errors.Join(err, printReport(command.OutOrStdout(), report, a.client.JSON))
	}
	if err != nil {
		return err
	}
	return a.outcome(report.Verdict)
}

func (a *auditFlags) completePlan(ctx context.Context) (err error) {
	if a.plan.Settings, err = audit.ParseSettings(a.reads, strings.Split(a.writes, ",")); err != nil {
		return Usage(err)
	}
	if a.logFile != "" && len(a.plan.Settings) > 1 {
		return Usage(errors.New("--log: one log would mix the ways to read: give --read and --write just one each"))
	}
	if a.plan.Enforced = a.slaName != ""; a.plan.Enforced {
		a.plan.SLA, err = a.fetchSLA(ctx)
	} else {
		a.plan.SLA, err = a.statedSLA()
	}
	if err != nil {
		return err
	}
	if a.strict && a.plan.SLA.Kind == "" {
		return Usage(errors.New("--strict needs a promise: add --stale, --late or --sla"))
	}
	return Usage(a.plan.Validate())
}

func (a *auditFlags) fetchSLA(ctx context.Context) (pcap.SLA, error) {
	for _, flag := range a.promiseFlags {
		if flag.Changed {
			return pcap.SLA{}, Usage(fmt.Errorf("give --sla or --%s, not both", flag.Name))
		}
	}
	answer, err := Invoke(ctx, a.client, geopcapv1.NewSLAServiceClient, geopcapv1.SLAServiceClient.GetSLA, &geopcapv1.GetSLARequest{Name: a.slaName})
	if err != nil {
		return pcap.SLA{}, err
	}
	sla, err := wire.DecodeSLA(answer.GetSla())
	if err != nil {
		return sla, err
	}
	return sla, audit.Covers(sla, a.plan.Table)
}

// statedSLA checks the flags as those of any SLA, but lets the promise be left out.
func (a *auditFlags) statedSLA() (pcap.SLA, error) {
	a.promise.Name = "audit"
	onlyCount := a.promise.Stale == nil && a.promise.Late == nil
	if onlyCount {
		a.promise.Stale = new(0.5)
	}
	sla, err := wire.DecodeSLA(a.promise)
	if onlyCount {
		sla.Kind, sla.Target = "", 0
	}
	return sla, Usage(err)
}

// createLog returns a finish that removes the new file, unless told to keep it.
func createLog(path string) (write func(oplog.Entry) error, finish func(keep bool) error, err error) {
	log, err := oplog.Create(path)
	if err != nil {
		return nil, nil, err
	}
	return log.Write, func(keep bool) error {
		if err := log.Close(); keep {
			return err
		}
		return os.Remove(path)
	}, nil
}

func (a *auditFlags) outcome(verdict audit.Verdict) error {
	switch {
	case verdict == audit.Broken:
		return Verdict(errors.New("the SLA is broken"))
	case verdict == audit.Undecided && a.strict:
		return Verdict(errors.New("the SLA is not proved: raise --duration"))
	case verdict == audit.Unmeasured:
		return errors.New("there was no read that the SLA could be judged by, in some datacenter or in any: see the notes, and check --write-in and --read-in")
	}
	return nil
}
