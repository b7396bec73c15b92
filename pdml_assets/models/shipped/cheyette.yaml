description: Cheyette with linear local volatility
script: [linear_local_vol.sde, unit_variance.sde, cheyette_rates.sde]
level: level
slope: a
parameters:
  level: {bounds: [0.0001, 0.06]}
  a: {bounds: [-1.0, 1.2], usual: [-0.35, 0.5], value: 0.0}
  kappa: {bounds: [-0.1, 0.5], value: 0.03, varies: false, fit: false}
derived:
  b: level - a*interval_forward
report: [a, b]
