// Sizes and priors common to Meyers' models, fast and literal.
int<lower=2> W; // origins
int<lower=2> D; // lags
real logelr_mean;
real<lower=0> logelr_sd;
real<lower=0> alpha_sd;
real<lower=0> beta_sd;
real<lower=0> a_min;
real<lower=a_min> a_max;
vector[W] elr_log_mean;
vector<lower=0>[W] elr_precision; // 0 for an origin without an expected loss ratio
