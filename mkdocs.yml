site_name: hwcast
strict: true
theme: readthedocs
hooks: [tools/manual/mkdocs_hooks.py]
validation: { anchors: warn, omitted_files: warn }
nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-beam.md
      - tutorials/own-array.md
      - tutorials/beam-grid.md
      - tutorials/own-algorithm.md
  - Guide:
      - guide/design.md
      - guide/loop.md
      - guide/hardware.md
      - guide/routers.md
      - guide/channels.md
      - guide/patterns.md
      - guide/codebook-files.md
      - guide/simulators.md
      - guide/studies.md
  - Reference:
      - reference/commands.md
      - reference/profiles.md
      - reference/formats.md
      - reference/api.md
  - Evidence:
      - evidence/methods.md
      - evidence/benchmarks.md
      - evidence/paper.md
  - contributing.md
