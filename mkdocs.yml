site_name: gpsim
theme: readthedocs
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false
              warnings: false
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: false
            members_order: source
            filters: ["!^_"]
nav:
  - index.md
  - Using it:
      - tutorial.md
      - choosing.md
      - shapes.md
      - single-runs.md
      - resampling.md
      - arviz.md
      - pymc.md
      - files.md
      - command-line.md
  - Running experiments:
      - which-design.md
      - design.md
      - running.md
      - programs.md
      - outputs.md
      - simpy-example.md
      - ngspice-example.md
  - Deciding:
      - staffing.md
      - comparing.md
      - optimising.md
      - sensitivity.md
      - inference.md
      - propagation.md
  - Evidence:
      - model.md
      - calibration.md
      - performance.md
      - limits.md
  - The papers:
      - papers/detrended-kriging.md
      - papers/stochastic-kriging.md
      - papers/monotone-bootstrap.md
      - papers/conditional-simulation.md
      - papers/ego.md
  - Reference:
      - api.md
      - format.md
      - architecture.md
