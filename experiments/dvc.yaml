# `dvc repro experiments/dvc.yaml` reproduces the paper's experiments. Plain `dvc repro` does not.
stages:
  experiments:
    desc: The paper's claims beside what pdml measures, on one page.
    # From the root, where the store is. A .venv there need not be activated.
    wdir: ..
    cmd: env PATH=".venv/bin:$PATH" pdml experiments --out experiments/results
    # By file, because the folder's bytecode changes of itself.
    deps:
      - pdml_assets/experiments/sizes.py
      - pdml_assets/experiments/world.py
      - pdml_assets/experiments/laboratory.py
      - pdml_assets/experiments/pricing.py
      - pdml_assets/experiments/selection.py
      - pdml_assets/experiments/claims.py
      - pdml_assets/experiments/findings.py
      - pdml_assets/experiments/pricing_sections.py
      - pdml_assets/experiments/selection_sections.py
      - pdml_assets/models/shipped
    # Not cached, or a plain `dvc pull` would fail wherever this stage has never run.
    outs:
      - experiments/results/experiments.html: {cache: false}
      - experiments/results/claims.csv: {cache: false}
      - experiments/results/learning.csv: {cache: false}
      - experiments/results/calibration.csv: {cache: false}
    metrics:
      - experiments/results/metrics.json: {cache: false}
