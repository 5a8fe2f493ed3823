#!/usr/bin/env Rscript
# Runs the real R2WinBUGS and R2OpenBUGS, which must be installed, against gibbous.
# Usage: bench/bugs/clients.R [PROGRAM]
program <- normalizePath(c(commandArgs(TRUE), "build/gibbous")[1])
home <- tempfile("bugs")
stopifnot(system2(program, c("bugs", "--setup", home), stdout = FALSE) == 0)
for (line in readLines(file.path(home, "environment.sh"))) {
  setting <- strsplit(sub("export ", "", line), "=")[[1]]
  do.call(Sys.setenv, setNames(list(setting[2]), setting[1]))
}

# With a known precision and a flat prior, the posterior of each cell's mean is exact.
set.seed(1)
y <- array(rnorm(24, 1:6), c(2, 3, 4))
model <- tempfile(fileext = ".txt")
writeLines(c("model {", "for (i in 1:2) { for (j in 1:3) {", "m[i, j] ~ dflat()",
             "for (k in 1:K) { y[i, j, k] ~ dnorm(m[i, j], 1) }", "} }", "gap <- m[2, 3] - m[1, 1]", "}"), model)
exact <- apply(y, 1:2, mean)
exact_dic <- -2 * sum(dnorm(y, c(exact), log = TRUE)) + 2 * 6
common <- list(data = list(y = y, K = 4), inits = function() list(m = matrix(rnorm(6), 2)),
               parameters.to.save = c("m", "gap"), model.file = model, n.chains = 3, n.thin = 2)

try_client <- function(label, bugs, read.bugs, ...) {
  call <- function(...) {
    folder <- tempfile()
    dir.create(folder)
    do.call(bugs, c(common, list(working.directory = folder, ...)))
  }
  fit <- call(DIC = TRUE, ...)
  chains <- read.bugs(call(codaPkg = TRUE, ...), quiet = TRUE)
  stopifnot(fit$n.sims == 3000, max(abs(fit$mean$m - exact)) < 0.05, max(abs(fit$sd$m - 0.5)) < 0.05,
            fit$DICbyR == FALSE, abs(fit$pD - 6) < 0.4, abs(fit$DIC - exact_dic) < 0.8,
            length(chains) == 3, nrow(chains[[1]]) == 1000,
            abs(mean(unlist(chains[, "m[1,3]"])) - exact[1, 3]) < 0.05)
  cat(sprintf("%-32s pD %.2f (exact 6), DIC %.2f (exact %.2f)\n", label, fit$pD, fit$DIC, exact_dic))
}

try_client("R2WinBUGS, unedited", R2WinBUGS::bugs, R2WinBUGS::read.bugs, n.iter = 3000, n.burnin = 1000, bugs.seed = 7)
try_client("R2WinBUGS, useWINE = FALSE", R2WinBUGS::bugs, R2WinBUGS::read.bugs, n.iter = 3000, n.burnin = 1000,
           useWINE = FALSE, bugs.directory = home)
try_client("R2OpenBUGS, unedited", R2OpenBUGS::bugs, R2OpenBUGS::read.bugs, n.iter = 1500, n.burnin = 500)

folder <- tempfile()
dir.create(folder)
resumable <- c(common, list(working.directory = folder, saveExec = TRUE, n.iter = 600, n.burnin = 100))
first <- do.call(R2OpenBUGS::bugs, resumable)
resumed <- do.call(R2OpenBUGS::bugs, c(resumable, restart = TRUE))
stopifnot(resumed$n.sims == 1500, !identical(first$mean$m, resumed$mean$m), max(abs(resumed$mean$m - exact)) < 0.07)
cat("R2OpenBUGS, restart = TRUE       resumed\n")
