# Every setting, at its default. docs/settings.md in pdml's source is the reference.
# For one run, change any of them with --set KEY=VALUE, as in --set paths.fit=65536.

model: cheyette_sv                # a shipped model, or a path; DVC watches data/models/
fixed: {}                         # parameters held at a value, as in {kappa: 0.05, eta: 0.5}
free: []                          # parameters to fit that the model holds, as in [kappa]

maturities: [1Y, 2Y, 3Y, 4Y, 5Y, 6Y]
instruments: caplets              # caplets | swaptions | both
swaption_tenors: [2Y, 5Y]         # the swaps under each maturity's swaptions, or all
coterminal: null                  # or swaps that all end together, as in 30Y
swaptions: []                     # or a list, as in [5Yx10Y, 10Yx10Y]
strike_deviations: 2.5            # fit strikes within so many at-the-money deviations
objective: vega                   # vega (price errors over market vega) | price

surrogates: standing              # standing (trained once) | per_day | none (a direct fit)
fit: joint                        # joint (all maturities at once) | bootstrap
seeds: [1, 2, 3, 4, 5]            # one surrogate for each
selection: best_seed              # best_seed | ensemble
corrections: 6                    # the most Monte Carlo passes; 0 trusts the surrogate alone
roughness: 1.0                    # scales the penalty on parameter steps between intervals
pull_bp: 0.0                      # pulls the parameters towards the last approved day's

engine: native                    # native | tensorflow | numpy
steps_per_year: 12                # of the simulation
paths:                            # no two purposes share a path
  fit: 131072                     # for the corrections
  selection: 131072               # for choosing among the seeds
  validation: 524288              # for the reported prices

standing:                         # surrogates for every day
  points: 131072                  # simulated smiles to learn from
  paths: 4096                     # averaged at each point
  path_pool: 1048576              # from which those paths are taken
  derivatives: all                # those to learn: all | none | a list, as in [a, eta]
  trainer: soap                   # levenberg_marquardt | soap | adam
  hidden: [48, 48, 48]            # the widths of the hidden layers
  steps: null                     # of the trainer; null is its own default

per_day:                          # surrogates for one day and one maturity; keys as above
  sampling: adaptive              # adaptive | uniform
  narrow: true                    # train on a small box around a pilot optimum
  points: 128
  paths: 16384
  path_pool: 131072
  derivatives: all
  trainer: levenberg_marquardt
  hidden: [32]
  steps: null

per_day_joint:                    # surrogates for one day and all maturities; keys as above
  sampling: uniform
  narrow: true
  points: 2048
  paths: 8192
  path_pool: 8192
  derivatives: none
  trainer: levenberg_marquardt
  hidden: [32]
  steps: null

gates:                            # a warn_ key reaches the report; any other stops the run
  min_forward: -0.05              # the range of the forward rates
  max_forward: 0.5
  warn_curve_level_bp: 30.0       # a curve that stays nearer zero may be in the wrong unit
  min_curve_level_bp: 8.0
  warn_forward_spike_bp: 35.0     # a spike in the forwards around one pillar
  max_forward_spike_bp: 75.0
  min_normal_vol_bp: 1.0          # the range of normal vols
  max_normal_vol_bp: 2500.0
  min_lognormal_vol: 0.01         # the range of lognormal vols
  max_lognormal_vol: 10.0
  max_median_vol_bp: 300.0        # the median normal vol, less 40% of the mean forward
  warn_vol_ratio: 2.0             # the factor between a vol and its neighbours
  max_vol_ratio: 4.0
  warn_butterfly_share: 0.03      # butterfly arbitrage, as a share of the vol
  max_butterfly_share: 0.15
  max_density_error: 0.01         # how far a sampling density's integral is from one
  max_engine_gap: 0.001           # the engine against TensorFlow's derivatives, relative
  min_finite_share: 1.0           # of the samples
  max_martingale_stderrs: 5.0     # the martingale test fails only beyond both of these
  max_martingale_bp: 1.0
  warn_holdout_share: 0.015       # a surrogate's hold-out error, as a share of the vol
  max_holdout_share: 0.06
  warn_jump_share: 0.25           # a parameter's move since the last approved day, over its range
  max_jump_share: null
  warn_fit_share: 0.05            # a maturity's fit error, as a share of the vol
  max_fit_share: 0.25
  warn_stderr_bp: 0.25            # the Monte Carlo standard error
  max_stderr_bp: 1.0
  warn_step_bias_bp: 0.25         # the time-step bias
  max_step_bias_bp: 1.0

book:                             # for `pdml book`
  calibration: own                # own (each trade to its own quotes) | day (one for all)
  expiries: 10                    # the most that a trade's own calibration has
  fit_paths: 32768                # for its Monte Carlo corrections
  paths: 65536                    # for a price; the rule and the dual bound grow with them
  risk_paths: 32768               # for deltas and vegas
  warn_gap_share: 0.01            # the gap between the bounds, over the value of the right
  sheet: null                     # of a workbook that has several
  date_order: null                # day_first | month_first, for dates such as 03/04/2031

deployment:                       # paths are relative to this file
  store: .pdml/store              # a folder or URL, shared by the commands, the UI and DVC
  results: .pdml/results          # the UI writes each day's files to MARKET/DAY in here
  cluster: null                   # a Dask scheduler's address; null computes in process
  concurrent_days: 1              # runs that the UI lets go at once
  markets:                        # none by default; these are the synthetic sample
    usd-sofr-sample:
      folder: data/usd-sofr-sample  # holds a folder for each day, named YYYY-MM-DD
      timezone: America/New_York
      cron: "0 18 * * 1-5"        # when the schedule calibrates the day
      automatic: false            # true starts the schedule and the sensor switched on
      set: []                     # this market's own settings, as in ["maturities=1Y,2Y"]
      book: null                  # a file of trades to value on each approved day
    usd-sofr-swaptions:           # the same days, fitted to co-terminal swaptions
      folder: data/usd-sofr-sample
      timezone: America/New_York
      set: ["coterminal=30Y", "maturities=1Y,2Y,3Y,5Y,7Y,10Y,15Y,20Y"]
      book: data/sample-book.csv
