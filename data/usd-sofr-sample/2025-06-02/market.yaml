# SYNTHETIC: `pdml new` made these quotes from formulae. They are not market data.
as_of: 2025-06-02
index: USD-SOFR
curves: ois_rates.csv   # par rates of overnight index swaps
curve_unit: percent
vols: cap_vols.csv      # a row for each tenor, a column for each strike
quote: cap              # flat vols, to be stripped
vol_type: normal
vol_unit: bp
swaptions: swaption_vols.csv   # a row for each expiry and tenor, a column for each offset
swaption_vol_type: normal
swaption_vol_unit: bp
