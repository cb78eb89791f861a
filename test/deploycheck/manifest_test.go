package deploycheck

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// manifest has the fields, of any kind, that decide how a daemon is run and found.
type manifest struct {
	Kind     string
	Metadata metadata
	Data     map[string]string
	Spec     struct {
		ClusterIP       string `yaml:"clusterIP"`
		PublishNotReady bool   `yaml:"publishNotReadyAddresses"`
		Selector        map[string]any

		Replicas    int
		ServiceName string `yaml:"serviceName"`
		Template    struct {
			Metadata metadata
			Spec     struct {
				Containers     []container
				InitContainers []container `yaml:"initContainers"`
				Volumes        []struct {
					Name   string
					Secret struct {
						Name string `yaml:"secretName"`
					}
				}
			}
		}
	}
}

type metadata struct {
	Name, Namespace string
	Labels          map[string]string
}

type container struct {
	Name, Image string
	Args        []string
	Env         []struct {
		Name string
		From map[string]map[string]string `yaml:"valueFrom"`
	}
	EnvFrom []struct {
		ConfigMap struct{ Name string } `yaml:"configMapRef"`
	} `yaml:"envFrom"`
	Mounts []struct {
		Name     string
		Path     string `yaml:"mountPath"`
		ReadOnly bool   `yaml:"readOnly"`
	} `yaml:"volumeMounts"`
	Ports []struct {
		Name   string
		Number string `yaml:"containerPort"`
	}
	Startup   probe `yaml:"startupProbe"`
	Liveness  probe `yaml:"livenessProbe"`
	Readiness probe `yaml:"readinessProbe"`
}

type probe struct {
	Get struct{ Scheme, Port, Path string } `yaml:"httpGet"`
}

// port returns the number for a port's name or number.
func (c container) port(name string) string {
	for _, port := range c.Ports {
		if port.Name == name {
			return port.Number
		}
	}
	return name
}

// pod is a host that runs one GeoPCAP container.
type pod struct {
	*host
	container container
}

// cluster does the little of Kubernetes that the manifests rely on.
type cluster []manifest

func (c cluster) find(t *testing.T, kind, name string) manifest {
	t.Helper()
	i := slices.IndexFunc(c, func(m manifest) bool { return m.Kind == kind && m.Metadata.Name == name })
	if i < 0 {
		t.Fatalf("there is no %s named %q", kind, name)
	}
	return c[i]
}

func (c cluster) pods(t *testing.T) (pods []pod) {
	for _, workload := range c {
		spec := workload.Spec.Template.Spec
		for _, container := range slices.Concat(spec.InitContainers, spec.Containers) {
			if !strings.HasPrefix(container.Image, "geopcap:") {
				continue
			}
			for i := range workload.Spec.Replicas {
				name := fmt.Sprint(workload.Metadata.Name, "-", i)
				p := pod{&host{names: c.namesOf(name, workload), files: map[string]string{}}, container}
				c.setVariables(t, p, name, workload)
				c.mount(t, p, workload)
				pods = append(pods, p)
			}
		}
	}
	return pods
}

// namesOf returns a pod's names in DNS. A headless Service counts only if it lists pods
// that are not ready, as all are at the start.
func (c cluster) namesOf(pod string, workload manifest) []string {
	names := []string{pod}
	for _, service := range c {
		selects := service.Kind == "Service" && (service.Spec.ClusterIP != "None" || service.Spec.PublishNotReady)
		for key, value := range service.Spec.Selector {
			selects = selects && value == workload.Spec.Template.Metadata.Labels[key]
		}
		if !selects {
			continue
		}
		name := service.Metadata.Name + "." + service.Metadata.Namespace + ".svc.cluster.local"
		names = append(names, name)
		if workload.Spec.ServiceName == service.Metadata.Name {
			names = append(names, pod+"."+name)
		}
	}
	return names
}

func (c cluster) setVariables(t *testing.T, p pod, name string, workload manifest) {
	fields := map[string]string{"metadata.name": name, "metadata.namespace": workload.Metadata.Namespace}
	var references []string
	for _, variable := range p.container.Env {
		references = append(references, "$("+variable.Name+")", fields[variable.From["fieldRef"]["fieldPath"]])
	}
	for _, arg := range p.container.Args {
		p.args = append(p.args, strings.NewReplacer(references...).Replace(arg))
	}
	for _, source := range p.container.EnvFrom {
		if source.ConfigMap.Name != "" {
			for key, value := range c.find(t, "ConfigMap", source.ConfigMap.Name).Data {
				p.env = append(p.env, key+"="+value)
			}
		}
	}
}

func (c cluster) mount(t *testing.T, p pod, workload manifest) {
	for _, mount := range p.container.Mounts {
		if !mount.ReadOnly {
			p.writable = append(p.writable, mount.Path)
		}
		for _, volume := range workload.Spec.Template.Spec.Volumes {
			if volume.Name != mount.Name || volume.Secret.Name == "" {
				continue
			}
			for file, encoded := range c.find(t, "Secret", volume.Secret.Name).Data {
				content, err := base64.StdEncoding.DecodeString(encoded)
				require.NoError(t, err)
				p.files[mount.Path+"/"+file] = string(content)
			}
		}
	}
}
