# `dvc repro` trains the standing surrogates, then calibrates one day and prices one book on them.
vars:
  # A market under `deployment.markets` in params.yaml.
  - market: usd-sofr-sample
  # The day to calibrate.
  - day: data/usd-sofr-sample/2025-06-04
  # Any day of that market. Training reads nothing from it; leave it when `day` moves on.
  - index_day: data/usd-sofr-sample/2025-06-02
  # A file of trades to price on that day.
  - trades: data/sample-book.csv
  # A .venv in this folder need not be activated.
  - pdml: env PATH=".venv/bin:$PATH" pdml

stages:
  fingerprint:
    desc: A hash of the installed pdml, so that another version reruns the stages below.
    cmd: mkdir -p results && ${pdml} --fingerprint > results/fingerprint.txt
    # DVC cannot watch an installed package, so it asks each time.
    always_changed: true
    outs:
      - results/fingerprint.txt

  train:
    desc: Standing surrogates, which serve every day. Empty if the settings use none.
    cmd: ${pdml} train "${index_day}" --name ${market} --out results/surrogates
    deps:
      - ${index_day}/market.yaml
      - data/models
      - results/fingerprint.txt
    params:
      - model
      - fixed
      - free
      - surrogates
      - seeds
      - engine
      - steps_per_year
      - standing
      - deployment.markets.${market}.set
    outs:
      - results/surrogates

  calibrate:
    desc: One day's parameters, repricing and report.
    # DVC cannot see the store's history, so the result must not depend on it.
    cmd: >-
      ${pdml} calibrate "${day}" --name ${market} --no-history
      --surrogates results/surrogates --out results/calibration
    deps:
      - ${day}
      - results/surrogates
      - data/models
      - results/fingerprint.txt
    # The report lists every setting outside `deployment`.
    params: &settings
      - model
      - fixed
      - free
      - maturities
      - instruments
      - swaption_tenors
      - coterminal
      - swaptions
      - strike_deviations
      - objective
      - surrogates
      - fit
      - seeds
      - selection
      - corrections
      - roughness
      - pull_bp
      - engine
      - steps_per_year
      - paths
      - standing
      - per_day
      - per_day_joint
      - gates
      - book
      - deployment.markets.${market}.set
    outs:
      # Not deleted before a run, so a failed one leaves the earlier results.
      - results/calibration:
          persist: true

  book:
    desc: A book's values. The store spares the trades that have not changed.
    cmd: >-
      ${pdml} book "${day}" "${trades}" --name ${market}
      --surrogates results/surrogates --out results/book
    deps:
      - ${day}
      - ${trades}
      - results/surrogates
      - data/models
      - results/fingerprint.txt
    params: *settings
    outs:
      - results/book:
          persist: true

metrics:
  - results/calibration/summary.json

plots:
  - smiles:
      template: .dvc/plots/smiles.json
      x: strike
      y:
        results/calibration/fit.csv: mc_vol_bp
  - parameters:
      template: .dvc/plots/parameters.json
      x: end_time
      y:
        results/calibration/parameters.csv: start_time
