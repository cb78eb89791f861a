package cli

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/geopcap/geopcap/internal/daemon/config"
	"github.com/geopcap/geopcap/internal/daemon/pki"
	"github.com/geopcap/geopcap/internal/daemon/transport"
	"github.com/geopcap/geopcap/internal/text/show"
)

const (
	caFile        = "ca.pem"
	caKeyFile     = "ca.key"
	gossipKeyFile = "gossip.key"
)

func newTLSCommand() *cobra.Command {
	return Group(&cobra.Command{
		Use:     "tls",
		Short:   "Make the CA, certificates, tokens and gossip key of a federation",
		Example: "  geopcap tls init --federator fed1=fed1.example --agent dc1=10.0.1.5 --operator alice",
	}, newInitCommand(), newIssueCommand(), newTokenCommand())
}

func newInitCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "init",
		Short: "Make a CA, certificates and the gossip key",
		Long: `Make a CA, the gossip key and a certificate for each holder. With no holder it makes
a set for this machine: federator fed1, agent dc1 and operator admin.`,
		Example: "  geopcap tls init --federator fed1=fed1.example,10.0.0.5 --agent dc1=10.0.1.5 --operator alice --reader prometheus",
	}
	order := newOrder(command, 365, pki.Roles()...)
	command.RunE = func(command *cobra.Command, _ []string) error {
		for _, name := range []string{caFile, caKeyFile, gossipKeyFile} {
			if err := requireAbsent(filepath.Join(order.dir, name), "'geopcap tls issue' makes more certificates from a CA"); err != nil {
				return err
			}
		}
		if len(order.holders) == 0 {
			order.holders = []holder{parseHolder(pki.Federator, "fed1"), parseHolder(pki.Agent, "dc1"), parseHolder(pki.Operator, "admin")}
		}
		authority, pair, err := pki.NewAuthority()
		if err != nil {
			return err
		}
		gossipKey := make([]byte, 32)
		_, _ = rand.Read(gossipKey) // It never fails.
		return order.fill(command, authority, certificateFiles,
			secretFile{caKeyFile, "signs certificates and tokens: keep it off the daemons' machines", pair.Key},
			secretFile{caFile, "--tls-ca, for every daemon and client", pair.Certificate},
			secretFile{gossipKeyFile, "--gossip-key-file, for every federator and agent", []byte(base64.StdEncoding.EncodeToString(gossipKey) + "\n")})
	}
	return command
}

func newIssueCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "issue",
		Short:   "Make or renew certificates, with the CA from 'tls init'",
		Example: "  geopcap tls issue --agent dc2=10.0.2.5 --operator bob",
	}
	command.RunE = newOrder(command, 365, pki.Roles()...).fromExistingCA(certificateFiles)
	return command
}

func newTokenCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "token",
		Short:   "Make tokens, for clients that have no certificate",
		Example: "  geopcap tls token --reader grafana --days 90",
	}
	command.RunE = newOrder(command, 30, pki.Operator, pki.Reader).fromExistingCA(tokenFiles)
	return command
}

// holder is who gets a certificate or a token.
type holder struct {
	pki.Identity
	hosts []string
}

// parseHolder reads NAME or NAME=HOST,... A daemon without hosts is on loopback.
func parseHolder(role pki.Role, text string) holder {
	if i := strings.LastIndex(text, "="); i >= 0 {
		return holder{pki.Identity{Role: role, Name: text[:i]}, strings.Split(text[i+1:], ",")}
	}
	h := holder{Identity: pki.Identity{Role: role, Name: text}}
	if role.IsDaemon() {
		h.hosts = []string{"localhost", "127.0.0.1", "::1"}
	}
	return h
}

func (h holder) file(extension string) string {
	return string(h.Role) + "-" + url.PathEscape(h.Name) + extension
}

// secretFile is written, and described but never shown.
type secretFile struct {
	name, use string
	content   []byte
}

// issuer makes the files of one holder.
type issuer func(authority *pki.Authority, h holder, expires time.Time) ([]secretFile, error)

func certificateFiles(authority *pki.Authority, h holder, expires time.Time) ([]secretFile, error) {
	pair, err := authority.Issue(h.Identity, h.hosts, expires)
	use := fmt.Sprintf("--tls-cert of %s, at %s, until %s", h, cmp.Or(strings.Join(h.hosts, ", "), "any client"), expires.Format(time.DateOnly))
	return []secretFile{{h.file(".pem"), use, pair.Certificate}, {h.file(".key"), "--tls-key of " + h.String(), pair.Key}}, err
}

func tokenFiles(authority *pki.Authority, h holder, expires time.Time) ([]secretFile, error) {
	if len(h.hosts) > 0 {
		return nil, errors.New("a token is not tied to hosts: give only the name")
	}
	token, err := authority.Token(h.Identity, expires)
	use := fmt.Sprintf("--token-file of %s, until %s", h, expires.Format(time.DateOnly))
	return []secretFile{{h.file(".token"), use, []byte(token + "\n")}}, err
}

// order is what the flags ask for.
type order struct {
	dir     string
	days    int
	holders []holder
}

func newOrder(command *cobra.Command, days int, roles ...pki.Role) *order {
	o := &order{days: days}
	command.Args = Arguments()
	flags := command.Flags()
	flags.SortFlags = false
	usages := map[pki.Role]string{
		pki.Federator: "a federator, as `ID=HOST,...` with the hosts at which it is reached",
		pki.Agent:     "an agent, as `DATACENTER=HOST,...`",
		pki.Operator:  "the `NAME` of one who may change things",
		pki.Reader:    "the `NAME` of one who may only read",
	}
	for _, role := range roles {
		flags.Func(string(role), usages[role]+"; repeat for more", func(text string) error {
			h := parseHolder(role, text)
			if slices.ContainsFunc(o.holders, func(other holder) bool { return other.Identity == h.Identity }) {
				return errors.New("want each name once, with all its hosts")
			}
			o.holders = append(o.holders, h)
			return nil
		})
	}
	flags.StringVar(&o.dir, "dir", "geopcap-tls", "the `directory` of the CA, and for the new files")
	flags.Var(config.Count(&o.days, 1), "days", "for how many days they are valid")
	return o
}

func (o *order) fromExistingCA(issue issuer) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, _ []string) error {
		if len(o.holders) == 0 {
			return Usage(errors.New("name at least one holder, such as --operator alice"))
		}
		certificate, certificateErr := transport.ReadPEM(filepath.Join(o.dir, caFile))
		key, keyErr := transport.ReadPEM(filepath.Join(o.dir, caKeyFile))
		if err := cmp.Or(certificateErr, keyErr); err != nil {
			return fmt.Errorf("%w; --dir must be the directory that 'geopcap tls init' made", err)
		}
		authority, err := pki.LoadAuthority(pki.Pair{Certificate: certificate, Key: key})
		if err != nil {
			return fmt.Errorf("the CA in %s: %w", o.dir, err)
		}
		return o.fill(command, authority, issue)
	}
}

// fill writes the given files and the holders', or nothing if a holder is refused.
func (o *order) fill(command *cobra.Command, authority *pki.Authority, issue issuer, files ...secretFile) error {
	const century = 36500 // Beyond any CA, and short of an overflow.
	expires := time.Now().AddDate(0, 0, min(o.days, century))
	for _, h := range o.holders {
		issued, err := issue(authority, h, expires)
		if err != nil {
			return Usage(fmt.Errorf("--%s %.140q: %w", h.Role, h.Name, err))
		}
		files = append(files, issued...)
	}
	if err := os.MkdirAll(o.dir, 0o700); err != nil {
		return err
	}
	var rows [][]string
	for _, file := range files {
		path := filepath.Join(o.dir, file.name)
		if err := writePrivate(path, file.content); err != nil {
			return err
		}
		rows = append(rows, []string{path, file.use})
	}
	_, err := fmt.Fprint(command.OutOrStdout(), show.Table("", rows))
	return err
}
