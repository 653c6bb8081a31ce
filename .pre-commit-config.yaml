# These use the tools of the active environment, as .ci/run does.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff, entry: ruff check, language: system, types: [python] }
      - { id: format, name: ruff format, entry: ruff format --check, language: system, types: [python] }
      - { id: mypy, name: mypy, entry: mypy, language: system, types: [python], pass_filenames: false }
      - { id: layers, name: import layers, entry: lint-imports, language: system, types: [python], pass_filenames: false }
