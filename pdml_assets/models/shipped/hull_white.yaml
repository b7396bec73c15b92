description: Hull-White with piecewise-constant volatility
script: [constant_local_vol.sde, unit_variance.sde, cheyette_rates.sde]
level: sigma
parameters:
  sigma: {bounds: [0.0001, 0.06]}
  kappa: {bounds: [-0.1, 0.5], value: 0.03, varies: false, fit: false}
