version: "2"
linters:
  default: standard
  enable: [bodyclose, errorlint, gocritic, gocyclo, misspell, nolintlint, revive, unconvert, unparam, usetesting]
  settings:
    gocyclo:
      min-complexity: 24
    revive:
      rules:
        - name: exported
          arguments: [disableStutteringCheck]
        - name: package-comments
        - name: context-as-argument
          arguments:
            - allowTypesBefore: "*testing.T,testing.TB"
        - name: error-strings
        - name: receiver-naming
        - name: unused-parameter
        - name: var-naming
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
