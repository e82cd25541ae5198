site_name: humbench
# With this theme and no highlighter, the site loads nothing from the network.
theme: { name: readthedocs, highlightjs: false }
use_directory_urls: false
hooks: [manual/links.py]
validation: { omitted_files: warn, anchors: warn, unrecognized_links: warn }
nav:
  - Start:
      - index.md
      - tutorial.md
  - Test my sensor:
      - sensors.md
      - devices.md
      - motion.md
      - writing-tests.md
      - notebooks.md
  - Build a bench:
      - building.md
      - scope.md
  - Run a line:
      - production.md
      - line.md
      - quality.md
  - Compare revisions:
      - comparing.md
  - Prepare evidence:
      - certification.md
  - Work on recordings:
      - recordings.md
      - cleaning.md
  - Reference:
      - commands.md
      - command-reference.md
      - python-reference.md
      - plans.md
      - limits.md
      - stations.md
      - instruments.md
      - measurements.md
      - run-folder.md
      - virtual-bench.md
      - modelling.md
      - interface.md
  - Explanation:
      - hum.md
      - papers.md
      - figures.md
  - Help:
      - troubleshooting.md
      - glossary.md
      - contributing.md
