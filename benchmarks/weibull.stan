// The rival's right-censored Weibull regression, with the same priors and likelihood.
data {
  int<lower=1> rows;
  int<lower=0> covariates;
  vector[rows] log_time;
  vector[rows] failed;
  matrix[rows, covariates] columns;
}
transformed data {
  real failures = sum(failed);
}
parameters {
  real<lower=0> shape;
  real intercept;
  vector[covariates] slopes;
}
model {
  vector[rows] z = shape * (log_time - intercept - columns * slopes);
  shape ~ gamma(2, 1);
  intercept ~ normal(0, 5);
  slopes ~ normal(0, 5);
  target += failures * log(shape) + dot_product(failed, z) - sum(exp(z));
}
