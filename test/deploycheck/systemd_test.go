package deploycheck

import (
	"regexp"
	"strings"
	"testing"
)

const unitFile = deploy + "systemd/geopcap@.service"

// machine runs one instance of the unit, with the example configuration and a holder's certificate.
func machine(t *testing.T, name, instance, certificates, holder string) *host {
	unit := strings.ReplaceAll(read(t, unitFile), "%i", instance)
	setting := func(key string) string {
		return regexp.MustCompile(`(?m)^` + key + `=(.*)`).FindStringSubmatch(unit)[1]
	}
	own := "/etc/geopcap/" + instance
	return &host{
		names:    []string{name},
		args:     strings.Fields(strings.TrimPrefix(setting("ExecStart"), program)),
		writable: []string{"/var/lib/" + setting("StateDirectory")},
		files: map[string]string{
			own + ".yaml":                     read(t, deploy+instance+".yaml"),
			own + ".pem":                      read(t, certificates+"/"+holder+".pem"),
			own + ".key":                      read(t, certificates+"/"+holder+".key"),
			"/etc/geopcap/ca.pem":             read(t, certificates+"/ca.pem"),
			"/etc/geopcap/gossip.key":         read(t, certificates+"/gossip.key"),
			"/etc/geopcap/cassandra-ca.pem":   read(t, certificates+"/ca.pem"),
			"/etc/geopcap/cassandra.password": "unused",
		},
	}
}

func testSystemd(t *testing.T) {
	dir := t.TempDir()
	run(t, "geopcap", "tls", "init", "--dir", dir,
		"--operator=admin", "--agent=us-east=agent.us-east.example.com", "--reader=web1=web1.example.com")
	daemons := []*host{
		machine(t, "agent.us-east.example.com", "agent", dir, "agent-us-east"),
		machine(t, "web1.example.com", "proxy", dir, "reader-web1"),
	}
	for _, id := range []string{"fed1", "fed2", "fed3"} {
		run(t, "geopcap", "tls", "issue", "--dir", dir, "--federator="+id+"="+id+".example.com")
		h := machine(t, id+".example.com", "federator", dir, "federator-"+id)
		const file = "/etc/geopcap/federator.yaml"
		h.files[file] = strings.NewReplacer("id: fed1", "id: "+id, "advertise: fed1", "advertise: "+id).Replace(h.files[file])
		daemons = append(daemons, h)
	}
	client := operator(t, dir, "fed2.example.com:7400")
	client.files["/slas.yaml"] = read(t, deploy+"slas.yaml")
	connect(t, append(daemons, client)...)
	for _, h := range daemons {
		h.start(t)
	}

	wantFederation(t, client, "us-east+")
	if got := output(t, client.geopcap(t, "sla", "apply", "-f", "/slas.yaml")); !strings.Contains(got, "Set carts") {
		t.Errorf("got %q, want the SLAs set", got)
	}
}
