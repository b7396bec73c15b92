description: Three Gaussian factors with piecewise-constant volatilities
script: three_factors.sde
level: [sigma_1, sigma_2, sigma_3]
reversion: [kappa_1, kappa_2, kappa_3]
correlations: [rho_12, rho_13, rho_23]
parameters:
  sigma_1: {bounds: [0.0001, 0.06]}
  sigma_2: {bounds: [0.0001, 0.06]}
  sigma_3: {bounds: [0.0001, 0.06]}
  kappa_1: {bounds: [0.0, 2.0], usual: [0.5, 1.5], varies: false}
  kappa_2: {bounds: [0.0, 1.0], usual: [0.1, 0.4], varies: false}
  kappa_3: {bounds: [-0.1, 0.5], usual: [-0.01, 0.06], varies: false}
  rho_12: {bounds: [-0.99, 0.99], usual: [-0.8, 0.5], varies: false}
  rho_13: {bounds: [-0.99, 0.99], usual: [-0.8, 0.5], varies: false}
  # The correlation of the last two, given the first. Any three such numbers make a valid matrix.
  partial_23: {bounds: [-0.99, 0.99], usual: [-0.8, 0.5], varies: false}
derived:
  rho_23: rho_12*rho_13 + partial_23*sqrt((1 - rho_12**2)*(1 - rho_13**2))
report: [sigma_1, sigma_2, sigma_3, kappa_1, kappa_2, kappa_3, rho_12, rho_13, rho_23]
