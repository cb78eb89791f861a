package cassandra

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"time"

	"github.com/gofrs/flock"
)

// CacheDir returns the folder that holds fetched servers, and creates it.
func CacheDir() (string, error) {
	root, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("find a cache for Cassandra: %w", err)
	}
	dir := filepath.Join(root, "geopcap")
	return dir, os.MkdirAll(dir, 0o750)
}

const installJava = "install Java 17 (Debian, Ubuntu: apt install openjdk-17-jre-headless; " +
	"macOS: brew install openjdk@17) and put it on PATH or in JAVA_HOME"

var javaVersion = regexp.MustCompile(`version "(?:1\.)?(\d+)`)

// findJava returns a Java that Cassandra runs on.
func findJava(ctx context.Context) (string, error) {
	java := "java"
	if home := os.Getenv("JAVA_HOME"); home != "" {
		java = filepath.Join(home, "bin", "java")
	}
	banner, err := exec.CommandContext(ctx, java, "-version").CombinedOutput() //nolint:gosec // the user's own choice of Java
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	if err != nil {
		return "", fmt.Errorf("no Java to run Cassandra (%w): %s", err, installJava)
	}
	match := javaVersion.FindSubmatch(banner)
	if match == nil {
		return "", fmt.Errorf("%s -version printed no version but %q: %s", java, banner, installJava)
	}
	if major := string(match[1]); major != "11" && major != "17" {
		return "", fmt.Errorf("%s is Java %s, and Cassandra runs on 11 or 17: %s", java, major, installJava)
	}
	return java, nil
}

// findJava8 is for the releases before 4.1.
func findJava8() (string, error) {
	home := os.Getenv("JAVA8_HOME")
	if home == "" {
		return "", errors.New("this release of Cassandra needs Java 8: set JAVA8_HOME")
	}
	return exec.LookPath(filepath.Join(home, "bin", "java"))
}

const pom = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>geopcap</groupId>
  <artifactId>lab</artifactId>
  <version>1</version>
  <dependencies>%s</dependencies>
</project>
`

func dependencies(version string) string {
	const dependency = "<dependency><groupId>org.apache.cassandra</groupId><artifactId>%s</artifactId><version>%s</version></dependency>"
	list := fmt.Sprintf(dependency, "cassandra-all", version)
	if version == Version311 {
		// It loads these classes at its start, but does not declare them.
		list += fmt.Sprintf(dependency, "cassandra-thrift", version)
	}
	return list
}

// install returns the folder with the server's jars, and fetches them if need be.
// The folder appears by a rename, so it is whole if it exists.
func install(ctx context.Context, version string, progress io.Writer) (string, error) {
	cache, err := CacheDir()
	if err != nil {
		return "", err
	}
	jars := filepath.Join(cache, "cassandra-"+version)
	lock := flock.New(jars + ".lock")
	if _, err := lock.TryLockContext(ctx, pollInterval); err != nil {
		return "", fmt.Errorf("wait for another download of Cassandra %s: %w", version, err)
	}
	defer lock.Close()
	if _, err := os.Stat(jars); err == nil {
		return jars, nil
	}

	staging := jars + ".partial"
	if err := errors.Join(os.RemoveAll(staging), os.Mkdir(staging, 0o750)); err != nil {
		return "", err
	}
	defer os.RemoveAll(staging)
	fmt.Fprintf(progress, "Fetching Cassandra %s with Maven into %s (about 70 MB, once)\n", version, cache)
	if err := fetch(ctx, version, staging, progress); err != nil {
		return "", fmt.Errorf("fetch Cassandra %s: %w", version, err)
	}
	return jars, os.Rename(filepath.Join(staging, "jars"), jars)
}

// fetch has Maven fill dir/jars.
func fetch(ctx context.Context, version, dir string, progress io.Writer) error {
	maven, err := exec.LookPath("mvn")
	if err != nil {
		return fmt.Errorf("%w: install Maven (Debian, Ubuntu: apt install maven; macOS: brew install maven)", err)
	}
	if err := os.WriteFile(filepath.Join(dir, "pom.xml"), fmt.Appendf(nil, pom, dependencies(version)), 0o600); err != nil {
		return err
	}
	p, err := startProcess(tether, dir, maven, "--batch-mode", "dependency:copy-dependencies", "-DoutputDirectory=jars")
	if err != nil {
		return err
	}
	defer p.kill()
	for tick := time.Tick(3 * time.Second); ; {
		select {
		case <-tick:
			fmt.Fprintf(progress, "  %d files downloaded\n", bytes.Count(p.output(), []byte("Downloaded from")))
		case <-ctx.Done():
			return ctx.Err()
		case <-p.exited:
			if p.err != nil {
				return fmt.Errorf("mvn: %w\n%s", p.err, cause(p.output()))
			}
			return nil
		}
	}
}
