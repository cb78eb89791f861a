version: "2"

run:
  allow-serial-runners: true

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - gosec
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
  settings:
    depguard:
      # In lax mode the longer of two prefixes decides.
      rules:
        pure:
          files: ["**/pcap/*.go", "**/compose/*.go", "**/wan/*.go", "**/pid/*.go", "**/internal/control/**", "!$test"]
          deny:
            - { pkg: net, desc: "this package has no network" }
            - { pkg: os, desc: "this package has no disk" }
        roots:
          list-mode: lax
          files: ["**/pcap/*.go", "**/proto/**", "**/internal/percent/*.go", "!$test"]
          allow: [github.com/geopcap/geopcap/internal/percent]
          deny:
            - { pkg: github.com/geopcap/geopcap, desc: "everything else imports this package" }
        mathematics:
          list-mode: lax
          files: ["**/compose/*.go", "**/wan/*.go", "**/pid/*.go", "!$test"]
          allow: [github.com/geopcap/geopcap/pcap]
          deny:
            - { pkg: github.com/geopcap/geopcap, desc: "this package builds on pcap alone" }
        # The table of packages in CONTRIBUTING.md. Each may import only those below it.
        tool-wing:
          list-mode: lax
          files: ["**/internal/tool/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/internal/cli, desc: "imports point down" }
        lab-wing:
          list-mode: lax
          files: ["**/internal/lab/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/internal/cli, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/tool, desc: "imports point down" }
        daemons-wing:
          list-mode: lax
          files: ["**/dcagent/**", "**/federator/**", "**/gocqlhold/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/internal/cli, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/tool, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/lab, desc: "imports point down" }
        dataplane-wing:
          list-mode: lax
          files: ["**/internal/dataplane/**", "!$test"]
          allow: [github.com/geopcap/geopcap/dcagent/hold, github.com/geopcap/geopcap/dcagent/store, github.com/geopcap/geopcap/dcagent/proxy]
          deny:
            - { pkg: github.com/geopcap/geopcap/internal/cli, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/tool, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/lab, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/dcagent, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/federator, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/gocqlhold, desc: "imports point down" }
        daemon-wing:
          list-mode: lax
          files: ["**/internal/daemon/**", "!$test"]
          allow: [github.com/geopcap/geopcap/dcagent/hold, github.com/geopcap/geopcap/dcagent/store]
          deny:
            - { pkg: github.com/geopcap/geopcap/internal/cli, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/tool, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/lab, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/dcagent, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/federator, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/gocqlhold, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/dataplane, desc: "imports point down" }
        text-wing:
          list-mode: lax
          files: ["**/internal/text/**", "!$test"]
          allow: [github.com/geopcap/geopcap/dcagent/hold, github.com/geopcap/geopcap/dcagent/store]
          deny:
            - { pkg: github.com/geopcap/geopcap/internal/cli, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/tool, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/lab, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/dcagent, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/federator, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/gocqlhold, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/dataplane, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/daemon, desc: "imports point down" }
        control-wing:
          list-mode: lax
          files: ["**/internal/control/**", "!$test"]
          allow: [github.com/geopcap/geopcap/dcagent/hold, github.com/geopcap/geopcap/dcagent/store]
          deny:
            - { pkg: github.com/geopcap/geopcap/internal/cli, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/tool, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/lab, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/dcagent, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/federator, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/gocqlhold, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/dataplane, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/daemon, desc: "imports point down" }
            - { pkg: github.com/geopcap/geopcap/internal/text, desc: "imports point down" }
        control:
          files: ["**/internal/control/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/proto, desc: "messages stay at the edge" }
        federator:
          files: ["**/federator/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/dcagent, desc: "the daemons meet only through proto" }
        agent:
          files: ["**/dcagent/**", "**/gocqlhold/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/federator, desc: "the daemons meet only through proto" }
        binary:
          files: ["!$test", "!**/internal/testkit/**"]
          deny:
            - { pkg: github.com/geopcap/geopcap/internal/testkit, desc: "only tests import it" }
            - { pkg: github.com/geopcap/geopcap/test, desc: "only tests import it" }
        read-path:
          files: ["**/dcagent/hold/**", "**/dcagent/proxy/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/proto, desc: "the control plane is never on the read path" }
            - { pkg: google.golang.org/grpc, desc: "the control plane is never on the read path" }
    gosec:
      excludes:
        - G115 # every narrowing conversion; wire formats are full of checked ones
        - G304 # files are opened at paths that the operator names
        - G404 # jitter and seeded simulations need no secure randomness
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/geopcap/geopcap]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
