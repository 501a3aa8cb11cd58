version: "2"

run:
  timeout: 20m
  allow-parallel-runners: true
  build-tags: [hosts]

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - durationcheck
    - errname
    - errorlint
    - gocheckcompilerdirectives
    - gocognit
    - gocritic
    - intrange
    - makezero
    - misspell
    - nilerr
    - nilnesserr
    - noctx
    - nolintlint
    - reassign
    - revive
    - sloglint
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    errcheck:
      exclude-functions:
        # An assertion, which returns the error that it has checked.
        - (*github.com/pgtrans/pgtrans/integration.session).wantError
    gocognit:
      min-complexity: 40
    gocritic:
      disabled-checks:
        - captLocal # formulas keep the symbols of their sources
    misspell:
      mode: restricted # strings hold German, too
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments:
            - allowTypesBefore: "*testing.T,*testing.B,testing.TB"
        - name: context-keys-type
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: exported
          arguments: [disableStutteringCheck]
        - name: indent-error-flow
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: unexported-return
        - name: unreachable-code
        - name: unused-parameter
        - name: var-declaration
        - name: var-naming
  exclusions:
    presets:
      - std-error-handling
    rules:
      # A test's clean-up has nobody to tell.
      - path: _test\.go
        linters: [errcheck]
        source: ^\s*defer\s

formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - github.com/pgtrans/pgtrans

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
