# Yang's lecture 10, Tables 10.1 to 10.5.
# The footnotes that define the regressor and the groups are missing from the lecture. Here
# x = level + 0.01·t + ARMA(0.5, 0.5), drawn anew in each replication. `sd` is his σ1, and `unit_sd`
# is σ2·(1 - 0.5), which gives the level the standard deviation σ2.
version: 1
seed: 2018
replications: 1000
quick_replications: 20

periods: 4
burn_in: 5
start: zero
parameters: {x: 1, sigma2: 1, time_lag: 0.5}
regressors:
  x: {time_lag: 0.5, moving_average: 0.5, trend: 0.01, sd: 2, unit_sd: 0.5}
unit_effects: {sd: 1, mean_loading: 1}
fits:
  CQMLE: {estimator: qml}
  M-Est: {estimator: m, cov: [outer-product, hessian, nonnormal]}

vary:
  - model:
      SE:
        parameters: {spatial_error: 0.5}
        regressors: &weak {x: {sd: 1, unit_sd: 0.25}}
        fits:
          FQMLE: &full {estimator: unconditional, options: {initial: su-yang, elapsed: 6}}
    n:
      50: &groups-50 {weights: {scheme: random-groups, units: 50}}
      100: &groups-100 {weights: {scheme: random-groups, units: 100}}
      200: {weights: {scheme: random-groups, units: 200}}
    errors: &laws [normal, mixture, chi2]

  - model:
      SE long:
        periods: 8
        parameters: {spatial_error: 0.5}
        regressors: *weak
        fits: {FQMLE: *full, M-Est: {cov: []}}
    n: {50: *groups-50, 100: *groups-100}
    errors: *laws

  - model:
      SL:
        parameters: {spatial_lag: 0.2}
      SL negative:
        parameters: {time_lag: -0.5, spatial_lag: 0.2}
        fits: {M-Est: {cov: []}}
      STL:
        periods: 8
        parameters: {spatial_lag: 0.2, space_time_lag: 0.2}
      STLE:
        parameters: {time_lag: 0.3, spatial_lag: 0.2, space_time_lag: 0.2, spatial_error: 0.2}
        regressors: {x: {sd: 3}}
    n:
      50: {weights: {scheme: queen, rows: 5, columns: 10}}
      100: {weights: {scheme: queen, rows: 10, columns: 10}}
      200: {weights: {scheme: queen, rows: 10, columns: 20}}
    errors: *laws

  - model:
      SLE:
        parameters: {spatial_lag: 0.2, spatial_error: 0.2}
    n:
      50:
        weights:
          spatial_lag: {scheme: random-groups, units: 50, seed: 1}
          spatial_error: {scheme: random-groups, units: 50, seed: 2}
      100:
        weights:
          spatial_lag: {scheme: random-groups, units: 100, seed: 1}
          spatial_error: {scheme: random-groups, units: 100, seed: 2}
      200:
        weights:
          spatial_lag: {scheme: random-groups, units: 200, seed: 1}
          spatial_error: {scheme: random-groups, units: 200, seed: 2}
    errors: *laws
