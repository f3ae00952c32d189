# The linters of .ci/run. They come from .venv-dev, so the hooks download nothing, and use the
# versions that pyproject.toml asks for. CONTRIBUTING.md says how to turn them on.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv-dev/bin/ruff check --force-exclude
        language: system
        types_or: [python, jupyter]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: .venv-dev/bin/ruff format --force-exclude
        language: system
        types_or: [python, jupyter, markdown]
        require_serial: true
      # A change to one file can break another, so these two always check both packages whole.
      - id: mypy
        name: mypy
        entry: .venv-dev/bin/mypy
        language: system
        files: ^(crgym/|agents/|pyproject\.toml$)
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: .venv-dev/bin/lint-imports
        language: system
        files: ^(crgym/|agents/|pyproject\.toml$)
        pass_filenames: false
