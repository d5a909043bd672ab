// Meyers' CSR and CCL on one set of origin levels.
// logelr, alpha and beta are integrated out; literal/combined.stan is the model as published.
functions {
  #include functions/forms.stan
  #include functions/meyers.stan
}
data {
  #include data/meyers.stan
  #include data/paid.stan
  #include data/incurred.stan
}
transformed data {
  matrix[W + 1, W + 1] prior = level_prior_form(logelr_mean, logelr_sd, alpha_sd, elr_log_mean,
                                                elr_precision);
}
parameters {
  vector<lower=a_min, upper=a_max>[D] a_paid;
  real<multiplier=gamma_sd> gamma;
  vector<lower=a_min, upper=a_max>[D] a_incurred;
  real<lower=-1, upper=1> rho;
}
model {
  matrix[W + 1, W + 1] paid = csr_form(y_paid, used_paid, free_paid, beta_sd,
                                       falling_variances(a_paid), gamma);
  matrix[W + 1, W + 1] incurred = ccl_form(y_incurred, used_incurred, free_incurred, beta_sd,
                                           gap_origin, gap_lag, falling_variances(a_incurred), rho);
  gamma ~ normal(0, gamma_sd);
  (rho + 1) / 2 ~ beta(rho_shape[1], rho_shape[2]);
  // Equation (17) of docs/derivation.md.
  target += integrate_levels(whitened_form(prior + paid, rho) + incurred);
}
