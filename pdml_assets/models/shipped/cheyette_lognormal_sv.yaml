description: Cheyette with linear local volatility and a correlated lognormal volatility
script: [linear_local_vol.sde, lognormal_variance.sde, cheyette_rates.sde]
# With a strong skew, monthly steps on the most volatile paths are off by basis points.
substeps: 2
level: level
slope: a
shapes:
  - 4*nu**2*expiry/(1 + theta*expiry)
  - rho*nu*sqrt(pace*expiry/(1 + theta*expiry))
parameters:
  level: {bounds: [0.0001, 0.06]}
  a: {bounds: [-1.0, 1.2], usual: [-0.35, 0.5], value: 0.0}
  nu: {bounds: [0.0, 1.8], usual: [0.0, 0.9], value: 0.3}
  rho: {bounds: [-0.9, 0.9], usual: [-0.6, 0.6], value: 0.0}
  kappa: {bounds: [-0.1, 0.5], value: 0.03, varies: false, fit: false}
  theta: {bounds: [0.01, 5.0], value: 0.2, varies: false, fit: false}
derived:
  b: level - a*interval_forward
report: [a, b, nu, rho]
