// Meyers' correlated chain ladder for incurred losses, as published.
functions {
  #include functions/literal.stan
}
data {
  #include data/meyers.stan
  #include data/incurred.stan
}
parameters {
  real logelr;
  vector[W - 1] alpha;
  vector[free_incurred] beta_incurred;
  vector[G] gap_z; // standardised residual of each gap
  vector<lower=a_min, upper=a_max>[D] a_incurred;
  real<lower=-1, upper=1> rho;
}
model {
  vector[W] level = logelr + append_row(0, alpha);
  logelr ~ normal(logelr_mean, logelr_sd);
  alpha ~ normal(0, alpha_sd);
  level ~ expected_loss_ratio(elr_log_mean, elr_precision);
  beta_incurred ~ normal(0, beta_sd);
  gap_z ~ std_normal();
  (rho + 1) / 2 ~ beta(rho_shape[1], rho_shape[2]);
  y_incurred ~ ccl(used_incurred, gap_origin, gap_lag, gap_z, level, with_zeros(beta_incurred, D),
                   sigma_of(a_incurred), rho);
}
