description: Cheyette with piecewise-linear local volatility and a square-root variance
script: [piecewise_local_vol.sde, square_root_variance.sde, cheyette_rates.sde]
level: level
slope: (vol_4 - vol_2)/(knot_4 - knot_2)
shapes:
  - eta**2*expiry/(1 + theta*expiry)
  - pace*(ratio_1 - ratio_2)
  - pace*(ratio_2 - 1)
  - pace*(ratio_4 - 1)
  - pace*(ratio_5 - ratio_4)
  - pace*log(knot_spacing/deviation)
parameters:
  level: {bounds: [0.0001, 0.06]}
  # The local volatility at each outer knot, as a multiple of the level at the middle one.
  ratio_1: {bounds: [0.0, 5.0], usual: [0.3, 2.0], value: 1.0}
  ratio_2: {bounds: [0.1, 4.0], usual: [0.5, 1.6], value: 1.0}
  ratio_4: {bounds: [0.1, 4.0], usual: [0.7, 1.8], value: 1.0}
  ratio_5: {bounds: [0.0, 5.0], usual: [0.7, 2.5], value: 1.0}
  eta: {bounds: [0.0, 4.0], usual: [0.0, 1.5], value: 0.5}
  kappa: {bounds: [-0.1, 0.5], value: 0.03, varies: false, fit: false}
  theta: {bounds: [0.01, 5.0], value: 0.2, varies: false, fit: false}
derived:
  # Wider knots fall where few strikes are quoted.
  knot_spacing: 0.7*level*sqrt(interval_end)
  knot_1: interval_forward - 2*knot_spacing
  knot_2: interval_forward - knot_spacing
  knot_3: interval_forward
  knot_4: interval_forward + knot_spacing
  knot_5: interval_forward + 2*knot_spacing
  vol_1: level*ratio_1
  vol_2: level*ratio_2
  vol_3: level
  vol_4: level*ratio_4
  vol_5: level*ratio_5
report: [knot_1, knot_2, knot_3, knot_4, knot_5, vol_1, vol_2, vol_3, vol_4, vol_5, eta]
