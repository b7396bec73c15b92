# `dvc --cd experiments repro` reproduces the paper's experiments. This folder is a DVC project of
# its own, so that `dvc status` and `dvc pull` in the root speak only of the calibration.
stages:
  experiments:
    desc: The paper's claims beside what pdml measures, on one page.
    # From the root, where the store is. A .venv there need not be activated.
    cmd: cd .. && env PATH=".venv/bin:$PATH" pdml experiments --out experiments/results
    # By file, because the folder's bytecode changes of itself.
    deps:
      - ../pdml_assets/experiments/sizes.py
      - ../pdml_assets/experiments/world.py
      - ../pdml_assets/experiments/laboratory.py
      - ../pdml_assets/experiments/pricing.py
      - ../pdml_assets/experiments/selection.py
      - ../pdml_assets/experiments/claims.py
      - ../pdml_assets/experiments/findings.py
      - ../pdml_assets/experiments/pricing_sections.py
      - ../pdml_assets/experiments/selection_sections.py
      - ../pdml_assets/models/shipped
    outs:
      # Not deleted before a run, so a failed one leaves the earlier results.
      - results:
          persist: true

metrics:
  - results/metrics.json
