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
      rules:
        pure:
          files: ["**/pcap/*.go", "**/compose/*.go", "**/wan/*.go", "**/pid/*.go", "**/internal/control/*.go", "!$test"]
          deny:
            - { pkg: net, desc: "this package has no network" }
            - { pkg: os, desc: "this package has no disk" }
            - { pkg: github.com/geopcap/geopcap/dcagent, desc: "the daemons import this package" }
            - { pkg: github.com/geopcap/geopcap/federator, desc: "the daemons import this package" }
            - { pkg: github.com/geopcap/geopcap/proto, desc: "messages stay at the edge" }
        federator:
          files: ["**/federator/**", "!$test"]
          deny:
            - { pkg: github.com/geopcap/geopcap/dcagent, desc: "the daemons meet only through proto" }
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
