description: Two-factor Gaussian (G2++) with piecewise-constant volatilities
script: [two_constant_local_vols.sde, unit_variance.sde, two_factor_rates.sde]
level: [sigma_1, sigma_2]
reversion: [kappa_1, kappa_2]
correlations: [rho]
parameters:
  sigma_1: {bounds: [0.0001, 0.06]}
  sigma_2: {bounds: [0.0001, 0.06]}
  kappa_1: {bounds: [-0.1, 2.0], usual: [0.1, 1.0], value: 0.3, varies: false}
  kappa_2: {bounds: [-0.1, 0.5], usual: [-0.01, 0.08], value: 0.03, varies: false}
  rho: {bounds: [-1.0, 1.0], usual: [-0.9, 0.5], value: -0.5, varies: false}
