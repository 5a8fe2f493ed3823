#!/usr/bin/env Rscript
# Sets gibbous beside posterior, loo, coda and rstan on the SIDS example, and its integrated LOO
# beside refits without each county. usage: agreement.R [PROGRAM], from the top of the tree.
program <- normalizePath(c(commandArgs(trailingOnly = TRUE), "build/gibbous")[1])
scratch <- tempfile()
dir.create(scratch)
invisible(file.copy(Sys.glob("examples/sids/*"), scratch))
setwd(scratch)
counties <- read.csv("counties.csv")
rows <- nrow(counties)

gibbous <- function(...) stopifnot(system2(program, c(..., "--quiet")) == 0)
check <- function(what, gap, limit = 1e-6) {
  cat(sprintf("%-58s %9.2g  (limit %g)\n", what, gap, limit))
  if (!isTRUE(gap <= limit)) stop("past the limit")
}
largest_gap <- function(ours, theirs) max(abs(as.matrix(ours) - as.matrix(theirs)))

# Draws by chain by variable, from NumPy's format.
read_run <- function(run) {
  names <- read.csv(file.path(run, "summary.csv"))$variable
  chains <- lapply(Sys.glob(file.path(run, "draws", "*.npy")), function(path) {
    values <- readBin(path, "double", file.size(path) / 8)[-(1:16)]
    matrix(values, ncol = length(names), byrow = TRUE, dimnames = list(NULL, names))
  })
  aperm(simplify2array(chains), c(1, 3, 2))
}
log_likelihood <- function(draws, i)
  dpois(counties$observed[i], counties$expected[i] * exp(draws[, , sprintf("eta[%d]", i)]), log = TRUE)

gibbous("run", "sids-bym.yaml", "-o", "run")
draws <- read_run("run")
columns <- c("mcse_mean", "rhat", "ess_bulk", "ess_tail")
theirs <- do.call(posterior::summarise_draws, c(list(posterior::as_draws_array(draws)), columns))
ratios <- read.csv("run/summary.csv")[columns] / sapply(theirs[columns], as.numeric)
check("MCSE, R-hat and ESS against posterior, relative", max(abs(ratios - 1)))

log_lik <- sapply(seq_len(rows), log_likelihood, draws = draws, simplify = "array")
ours <- read.csv("run/pointwise.csv")
psis <- suppressWarnings(loo::loo(log_lik, r_eff = rep(1, rows)))
waic <- suppressWarnings(loo::waic(log_lik))
check("WAIC of each row against loo", largest_gap(ours$elpd_waic, waic$pointwise[, "elpd_waic"]))
check("PSIS-LOO of each row against loo",
      largest_gap(ours$elpd_loo_conditional, psis$pointwise[, "elpd_loo"]))
check("Pareto k against loo", largest_gap(ours$pareto_k_conditional, psis$diagnostics$pareto_k))

gibbous("export", "run", "--format", "coda", "-o", "coda")
for (chain in 1:4) {
  loaded <- coda::read.coda(sprintf("coda/CODAchain%d.txt", chain), "coda/CODAindex.txt", quiet = TRUE)
  stopifnot(identical(colnames(loaded), dimnames(draws)[[3]]), start(loaded) == 501)
  check(sprintf("chain %d of the export, as coda reads it", chain), largest_gap(loaded, draws[, chain, ]), 1e-14)
}
gibbous("export", "run", "--format", "stan-csv", "-o", "stan")
loaded <- as.array(rstan::read_stan_csv(Sys.glob("stan/chain-*.csv")))
check("the export, as rstan reads it", largest_gap(loaded[, , dimnames(draws)[[3]]], draws), 1e-14)

# Without its count, a county's eta is drawn from its leave-one-out posterior.
refits <- sapply(seq_len(rows), function(i) {
  without <- counties
  without$observed[i] <- NA
  write.csv(without, "without.csv", row.names = FALSE)
  gibbous("run", "sids-bym.yaml", "--set", "data=without.csv", "--draws", 5000, "--seed", i,
          "--threads", 1, "--sample-only", "-o", "refit")
  file.copy("run/summary.csv", "refit")
  density <- exp(log_likelihood(read_run("refit"), i))
  unlink("refit", recursive = TRUE)
  c(elpd = log(mean(density)), se = posterior::mcse_mean(density) / mean(density))
})
gibbous("run", "sids-bym.yaml", "--draws", 5000, "-o", "long")
long <- read.csv("long/pointwise.csv")
estimates <- list("integrated, 4,000 draws" = ours$elpd_loo, "integrated, 20,000 draws" = long$elpd_loo,
                  "plain, 4,000 draws" = ours$elpd_loo_conditional, "WAIC" = ours$elpd_waic)
cat(sprintf("\nelpd by %d refits: %.2f (Monte Carlo se %.2f)\n", rows, sum(refits["elpd", ]),
            sqrt(sum(refits["se", ]^2))))
for (name in names(estimates))
  cat(sprintf("%-26s %.2f; by row, rms gap %.3f and largest %.3f\n", name, sum(estimates[[name]]),
              sqrt(mean((estimates[[name]] - refits["elpd", ])^2)),
              largest_gap(estimates[[name]], refits["elpd", ])))
check("integrated LOO against the refits, in elpd", abs(sum(long$elpd_loo - refits["elpd", ])), 0.5)
