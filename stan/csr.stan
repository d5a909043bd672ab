// Meyers' changing settlement rate model for paid losses.
// logelr, alpha and beta are integrated out; literal/csr.stan is the model as published.
functions {
  #include functions/forms.stan
  #include functions/meyers.stan
}
data {
  #include data/meyers.stan
  #include data/paid.stan
}
transformed data {
  matrix[W + 1, W + 1] prior = level_prior_form(logelr_mean, logelr_sd, alpha_sd, elr_log_mean,
                                                elr_precision);
}
parameters {
  vector<lower=a_min, upper=a_max>[D] a_paid;
  real<multiplier=gamma_sd> gamma;
}
model {
  matrix[W + 1, W + 1] paid = csr_form(y_paid, used_paid, free_paid, beta_sd,
                                       falling_variances(a_paid), gamma);
  gamma ~ normal(0, gamma_sd);
  // Equation (17) of docs/derivation.md.
  target += integrate_levels(prior + paid);
}
