version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errname
    - errorlint
    - gocritic
    - intrange
    - misspell
    - modernize
    - nilnesserr
    - noctx
    - nolintlint
    - predeclared
    - revive
    - rowserrcheck
    - sqlclosecheck
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    gocritic:
      disabled-checks: [ifElseChain] # often three branches, of which one declares a variable
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      # Closing what was only read, or removing a leftover, has no failure to act on. Writers check their Close.
      - linters: [errcheck]
        source: '^\s*defer (\S+\.Close\(\)|os\.Remove(All)?\()'
formatters:
  enable: [gofumpt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/otel-authlog/authlog]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
