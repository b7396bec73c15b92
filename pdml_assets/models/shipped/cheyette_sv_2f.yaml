description: Two-factor Cheyette with linear local volatilities and a square-root variance
script: [two_linear_local_vols.sde, square_root_variance.sde, two_factor_rates.sde]
level: [level_1, level_2]
slope: [a_1, a_2]
reversion: [kappa_1, kappa_2]
benchmarks: [tenor, long_tenor]
correlations: [rho]
shapes: [eta**2*expiry/(1 + theta*expiry)]
parameters:
  level_1: {bounds: [0.0001, 0.06]}
  level_2: {bounds: [0.0001, 0.06]}
  a_1: {bounds: [-1.0, 1.2], usual: [-0.2, 0.35], value: 0.0}
  a_2: {bounds: [-1.0, 1.2], usual: [-0.2, 0.35], value: 0.0}
  eta: {bounds: [0.0, 4.0], usual: [0.0, 2.5], value: 0.5}
  # With reversions that are close or negative, far forward rates have such fat tails that long
  # swaptions are priced by rare paths. So a fit keeps them apart.
  kappa_1: {bounds: [-0.1, 2.0], fit: [0.2, 2.0], usual: [0.2, 0.7], value: 0.3, varies: false}
  kappa_2: {bounds: [-0.1, 0.5], fit: [0.0, 0.1], usual: [0.0, 0.06], value: 0.02, varies: false}
  rho: {bounds: [-1.0, 1.0], usual: [0.5, 1.0], value: 0.9, varies: false}
  theta: {bounds: [0.01, 5.0], value: 0.2, varies: false, fit: false}
  long_tenor: {value: 10.0}
derived:
  b_1: level_1 - a_1*interval_forward
  b_2: level_2 - a_2*interval_forward
report: [a_1, b_1, a_2, b_2, eta, kappa_1, kappa_2, rho]
