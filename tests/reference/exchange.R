# Writes exchange/: short chains from JAGS and rstan, and what posterior and loo say of them.
# Run it from this folder.
setwd("exchange")
data <- list(n = 6, y = c(2.1, -0.4, 0.7, 9.5, 1.3, -1.2))

writeLines("model {
  mu ~ dnorm(0, 0.01)
  tau ~ dgamma(2, 2)
  for (i in 1:n) {
    y[i] ~ dnorm(mu, tau)
    log_lik[i] <- logdensity.norm(y[i], mu, tau)
  }
  for (j in 1:2) { for (k in 1:3) { m[j, k] <- 10 * j + k + mu / 100 } }
}", "model.bug")
dump(names(data), "data.R", envir = list2env(data))
for (k in 1:2)
  writeLines(sprintf('".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- %d', k),
             sprintf("seed%d.R", k))
writeLines(c("load dic", "model in model.bug", "data in data.R", "compile, nchains(2)",
             "parameters in seed1.R, chain(1)", "parameters in seed2.R, chain(2)", "initialize",
             "update 100", sprintf("monitor %s, thin(2)", c("mu", "m", "log_lik", "deviance")),
             "update 120", "coda *, stem(jags-)"), "script")
stopifnot(system2("jags", "script", stdout = FALSE) == 0)
unlink(c("model.bug", "data.R", "seed1.R", "seed2.R", "script"))
jags <- coda::mcmc.list(lapply(sprintf("jags-chain%d.txt", 1:2), coda::read.coda, "jags-index.txt",
                               quiet = TRUE))

code <- "data { int n; vector[n] y; }
parameters { real mu; real<lower=0> tau; }
model { mu ~ normal(0, 10); tau ~ gamma(2, 2); y ~ normal(mu, inv_sqrt(tau)); }
generated quantities {
  matrix[2, 3] m;
  vector[n] log_lik;
  for (j in 1:2) for (k in 1:3) m[j, k] = 10 * j + k + mu / 100;
  for (i in 1:n) log_lik[i] = normal_lpdf(y[i] | mu, inv_sqrt(tau));
}"
model <- rstan::stan_model(model_code = code, model_name = "example", boost_lib = "/usr/include")
invisible(rstan::sampling(model, data, chains = 2, iter = 160, warmup = 40, thin = 2, seed = 3,
                          sample_file = "stan.csv", refresh = 0))
stan <- as.array(rstan::read_stan_csv(sprintf("stan_%d.csv", 1:2)))

for (name in c("jags", "stan")) {
  draws <- posterior::as_draws_array(get(name))
  table <- posterior::summarise_draws(
    draws, "mean", "sd", "mcse_mean", ~ posterior::quantile2(.x, c(0.025, 0.5, 0.975)), "rhat",
    "ess_bulk", "ess_tail")
  write.csv(lapply(table, as.vector), paste0(name, "-summary.csv"), row.names = FALSE)
  log_lik <- unclass(posterior::subset_draws(draws, "log_lik"))
  psis <- loo::loo(log_lik, r_eff = rep(1, data$n))
  write.csv(data.frame(elpd_loo = psis$pointwise[, "elpd_loo"], pareto_k = psis$diagnostics$pareto_k,
                       elpd_waic = loo::waic(log_lik)$pointwise[, "elpd_waic"]),
            paste0(name, "-pointwise.csv"), row.names = FALSE)
}
