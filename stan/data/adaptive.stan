// The adaptive model's steps, priors and constants, as Design.stan_data builds them.
int<lower=1> N; // steps
int<lower=0> M; // steps whose amount is split between paid and open
int<lower=1> G; // knots: the ages between which the curves are straight
int<lower=1> A; // ages at which steps start
int<lower=1> K; // the book's own parameters
int<lower=1> W; // origins
int<lower=1> T; // calendar years
int<lower=0> S; // T with both triangles, and otherwise 0
int<lower=1> P; // all parameters: K + 2 W + T + 2 S + 1

// Coordinates in which the posterior is nearly standard normal.
vector[P] z_centre;
matrix[P, P] z_axes;

// The ten curves at the knots: the peers' mean, and a factor of their covariance.
vector[10 * G] knot_mean;
matrix[10 * G, K] knot_factor;
matrix[A, G] hats;

// From standard normals to each process.
matrix[W, W] cycle_factor;
matrix[W, W] origin_drift_factor;
matrix[W, 1] elasticity_factor;
matrix[T, T] drift_factor;
matrix[T, S] speed_drift_factor;
matrix[T, S] adequacy_factor;

// Where each step starts. Amounts are in units of a year's premium.
array[N] int<lower=1, upper=A> age;
array[N] int<lower=1, upper=W> origin;
array[N] int<lower=1, upper=T> year;
array[N] int<lower=1, upper=T> year_before;
vector[N] later; // 0 in an origin's first year
vector[N] log_exposure;
vector[N] open;
vector[N] recent;
vector[N] h; // length in years

// What happened.
vector[N] amount; // paid in the step, plus open at its end
vector[N] value; // the amount to the power, with its sign
vector[N] is_still;
vector[N] is_zero;
vector[N] is_negative;
array[M] int<lower=1, upper=N> split;
vector[M] angle;
vector[M] some_paid;
vector[M] some_open;

real power;
real new_claim_variance;
real still_slope;
vector[2] shock_odds;
vector[2] shock_shift;
real shock_scale;
real surprise_paid;
vector[2] adequacy_loadings;
