description: Cheyette with linear local volatility and a square-root variance
script: [linear_local_vol.sde, square_root_variance.sde, cheyette_rates.sde]
level: level
slope: a
shapes: [eta**2*expiry/(1 + theta*expiry)]
parameters:
  level: {bounds: [0.0001, 0.06]}
  a: {bounds: [-1.0, 1.2], usual: [-0.35, 0.5], value: 0.0}
  eta: {bounds: [0.0, 4.0], usual: [0.0, 2.5], value: 0.5}
  kappa: {bounds: [-0.1, 0.5], value: 0.03, varies: false, fit: false}
  theta: {bounds: [0.01, 5.0], value: 0.2, varies: false, fit: false}
derived:
  b: level - a*interval_forward
report: [a, b, eta]
