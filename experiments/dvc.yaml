# `dvc --cd experiments repro` reproduces the paper's experiments. This folder is a DVC project of
# its own, so that `dvc status` and `dvc pull` in the root speak only of the calibration.
stages:
  fingerprint:
    desc: A hash of pdml's code, so that a change to it reruns the experiments.
    cmd: env PATH="../.venv/bin:$PATH" pdml --fingerprint > fingerprint.txt
    always_changed: true
    outs:
      - fingerprint.txt

  experiments:
    desc: The paper's claims beside what pdml measures, on one page.
    # From the root, where the store is. A .venv there need not be activated.
    cmd: cd .. && env PATH=".venv/bin:$PATH" pdml experiments --out experiments/results
    deps:
      - fingerprint.txt
    outs:
      # Not deleted before a run, so a failed one leaves the earlier results.
      - results:
          persist: true

metrics:
  - results/metrics.json
