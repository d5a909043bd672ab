// Meyers' changing settlement rate model for paid losses, as published.
functions {
  #include functions/literal.stan
}
data {
  #include data/meyers.stan
  #include data/paid.stan
}
parameters {
  real logelr;
  vector[W - 1] alpha;
  vector[free_paid] beta_paid;
  vector<lower=a_min, upper=a_max>[D] a_paid;
  real<multiplier=gamma_sd> gamma;
}
model {
  vector[W] level = logelr + append_row(0, alpha);
  logelr ~ normal(logelr_mean, logelr_sd);
  alpha ~ normal(0, alpha_sd);
  level ~ expected_loss_ratio(elr_log_mean, elr_precision);
  beta_paid ~ normal(0, beta_sd);
  gamma ~ normal(0, gamma_sd);
  y_paid ~ csr(used_paid, level, with_zeros(beta_paid, D), sigma_of(a_paid), gamma);
}
