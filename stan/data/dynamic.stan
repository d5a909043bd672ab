// The dynamic model's triangles, fixed shapes and priors, as stan_data builds them.
int<lower=2> W; // origins
int<lower=1, upper=2> B; // bases
int<lower=2> J; // cells of one origin: lags times bases
matrix[W, J] y; // log(cumulative loss / premium), 0 where unknown
matrix[W, J] used; // 1 where known, and at gaps: unknown cells above or before a known one
int<lower=0> G; // gaps
matrix[W, G] gap_origin; // a 1 in each column
matrix[J, G] gap_cell;

real<lower=0> lag_years;
vector[J] years; // since the first year-end
vector[J] incurred; // 1 for an incurred cell
vector[J] noise_shift; // for periods shorter than a year
real<lower=0> ceiling;
real catch_up;
real<upper=1> slow_start;

vector<lower=0>[W] size_variance;
matrix[W, W] drift_shape;
matrix[W, W] cycle_shape;
matrix[W, W] level_shape; // the levels' covariance, but for cycle and jump
vector[W] elr_log_mean;
vector<lower=0>[W] elr_precision; // 0 for an origin without an expected loss ratio

matrix[J, J - 1] pattern; // beta is this times standard normals
row_vector[J - 1] is_step; // 1 for the columns that exp(steps) scales

vector<lower=0, upper=1>[2] straighten; // 1 to straighten the ridge of the levels, and of the noise
real<lower=1> old_age; // in years: where the decaying noise may meet its floor

// The mean and sd of each parameter.
vector[2] noise_prior;
vector[2] noise_gap_prior;
vector[2] slope_prior;
vector[2] slope_gap_prior;
vector[2] noise_floor_prior;
vector[2] memory_prior;
vector[2] correlation_prior;
vector[2] drift_prior;
vector[2] cycle_prior;
vector[2] jump_prior;
vector[2] steps_prior;
