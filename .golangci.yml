version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - intrange
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    # An area under internal/ imports only those before it:
    # base, storage, access, events, mail, abuse, web, daemon. Tests may import any.
    depguard:
      rules:
        base:
          files: ["**/internal/base/**", "!$test"]
          deny:
            - pkg: github.com/mailkeep/mailkeep/internal/storage
            - pkg: github.com/mailkeep/mailkeep/internal/access
            - pkg: github.com/mailkeep/mailkeep/internal/events
            - pkg: github.com/mailkeep/mailkeep/internal/mail
            - pkg: github.com/mailkeep/mailkeep/internal/abuse
            - pkg: github.com/mailkeep/mailkeep/internal/web
            - pkg: github.com/mailkeep/mailkeep/internal/daemon
            - pkg: github.com/mailkeep/mailkeep/adminapi
        storage:
          files: ["**/internal/storage/**", "!$test"]
          deny:
            - pkg: github.com/mailkeep/mailkeep/internal/access
            - pkg: github.com/mailkeep/mailkeep/internal/events
            - pkg: github.com/mailkeep/mailkeep/internal/mail
            - pkg: github.com/mailkeep/mailkeep/internal/abuse
            - pkg: github.com/mailkeep/mailkeep/internal/web
            - pkg: github.com/mailkeep/mailkeep/internal/daemon
            - pkg: github.com/mailkeep/mailkeep/adminapi
        access:
          files: ["**/internal/access/**", "!$test"]
          deny:
            - pkg: github.com/mailkeep/mailkeep/internal/events
            - pkg: github.com/mailkeep/mailkeep/internal/mail
            - pkg: github.com/mailkeep/mailkeep/internal/abuse
            - pkg: github.com/mailkeep/mailkeep/internal/web
            - pkg: github.com/mailkeep/mailkeep/internal/daemon
            - pkg: github.com/mailkeep/mailkeep/adminapi
        events:
          files: ["**/internal/events/**", "!$test"]
          deny:
            - pkg: github.com/mailkeep/mailkeep/internal/mail
            - pkg: github.com/mailkeep/mailkeep/internal/abuse
            - pkg: github.com/mailkeep/mailkeep/internal/web
            - pkg: github.com/mailkeep/mailkeep/internal/daemon
            - pkg: github.com/mailkeep/mailkeep/adminapi
        mail:
          files: ["**/internal/mail/**", "!$test"]
          deny:
            - pkg: github.com/mailkeep/mailkeep/internal/abuse
            - pkg: github.com/mailkeep/mailkeep/internal/web
            - pkg: github.com/mailkeep/mailkeep/internal/daemon
            - pkg: github.com/mailkeep/mailkeep/adminapi
        abuse:
          files: ["**/internal/abuse/**", "!$test"]
          deny:
            - pkg: github.com/mailkeep/mailkeep/internal/web
            - pkg: github.com/mailkeep/mailkeep/internal/daemon
            - pkg: github.com/mailkeep/mailkeep/adminapi
        web:
          files: ["**/internal/web/**", "!$test"]
          deny:
            - pkg: github.com/mailkeep/mailkeep/internal/daemon
            - pkg: github.com/mailkeep/mailkeep/adminapi
        test:
          files: ["$all", "!$test", "!**/internal/test/**", "!**/bench/**"]
          deny:
            - pkg: github.com/mailkeep/mailkeep/internal/test
              desc: it is for tests and the benchmark
    nolintlint:
      require-explanation: true
      require-specific: true
    misspell:
      mode: restricted # comments only: strings hold German and the spellings that APIs fix
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

run:
  allow-parallel-runners: true
