// Meyers' correlated chain ladder for incurred losses.
// logelr, alpha and beta are integrated out; literal/ccl.stan is the model as published.
functions {
  #include functions/forms.stan
  #include functions/meyers.stan
}
data {
  #include data/meyers.stan
  #include data/incurred.stan
}
transformed data {
  matrix[W + 1, W + 1] prior = level_prior_form(logelr_mean, logelr_sd, alpha_sd, elr_log_mean,
                                                elr_precision);
}
parameters {
  vector<lower=a_min, upper=a_max>[D] a_incurred;
  real<lower=-1, upper=1> rho;
}
model {
  matrix[W + 1, W + 1] incurred = ccl_form(y_incurred, used_incurred, free_incurred, beta_sd,
                                           gap_origin, gap_lag, falling_variances(a_incurred), rho);
  (rho + 1) / 2 ~ beta(rho_shape[1], rho_shape[2]);
  // Equation (17) of docs/derivation.md.
  target += integrate_levels(whitened_form(prior, rho) + incurred);
}
