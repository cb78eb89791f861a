package drivers

import (
	"path/filepath"
	"testing"

	"github.com/geopcap/geopcap/internal/testkit/realtest"
)

func pythonTool(t *testing.T, name string) string {
	return filepath.Join(realtest.VirtualEnvironment(t, "testdata/python/requirements.txt"), name)
}

func nodeModules(t *testing.T) string {
	return filepath.Join(realtest.Install(t, "testdata/node/package.json", []string{"npm", "install", "--ignore-scripts", "--no-audit", "--no-fund"}), "node_modules")
}

func javaClassPath(t *testing.T) string {
	return filepath.Join(realtest.Install(t, "testdata/java/pom.xml", []string{"mvn", "--batch-mode", "dependency:copy-dependencies", "-DoutputDirectory=jars"}), "jars", "*")
}
