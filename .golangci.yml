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
          files: ["**/pcap/*.go", "**/compose/*.go", "**/wan/*.go", "**/pid/*.go", "**/internal/control/*.go", "**/internal/control/sliding/*.go", "**/internal/control/traffic/*.go", "!$test"]
          deny:
            - { pkg: net, desc: "this package has no network" }
            - { pkg: os, desc: "this package has no disk" }
        roots:
          files: ["**/pcap/*.go", "**/proto/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap, desc: "everything else imports this package" }
        mathematics:
          list-mode: lax
          files: ["**/compose/*.go", "**/wan/*.go", "**/pid/*.go", "!$test"]
          allow: [github.com/geopcap/geopcap/pcap]
          deny:
            - { pkg: github.com/geopcap/geopcap, desc: "this package builds on pcap alone" }
        control:
          files: ["**/internal/control/*.go", "**/internal/control/sliding/*.go", "**/internal/control/traffic/*.go", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/dcagent, desc: "the daemons import this package" }
            - { pkg: github.com/geopcap/geopcap/federator, desc: "the daemons import this package" }
            - { pkg: github.com/geopcap/geopcap/proto, desc: "messages stay at the edge" }
        federator:
          files: ["**/federator/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/dcagent, desc: "the daemons meet only through proto" }
            - { pkg: github.com/geopcap/geopcap/internal/lab, desc: "the lab is for tests and the demo" }
        agent:
          files: ["**/dcagent/**", "**/gocqlhold/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/federator, desc: "the daemons meet only through proto" }
            - { pkg: github.com/geopcap/geopcap/internal/lab, desc: "the lab is for tests and the demo" }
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
