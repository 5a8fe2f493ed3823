# Measures one peer on one benchmark case.
#
#   Rscript run.R PEER CASE [seconds]
#
# Prints one CSV line on standard output, and notes on standard error:
#   peer,case,cpu_seconds,min_bulk_ess,slowest_variable,ess_per_cpu_second,max_rhat,compile_seconds
# See docs/performance.md for the method.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
HERE <- dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE)))
source(file.path(HERE, "cases.R"))
source(file.path(HERE, "openbugs.R"))

SEED <- as.integer(Sys.getenv("PEER_SEED", "1"))

note <- function(...) message(sprintf(...))

fail <- function(status, ...) {
  note(...)
  quit(status = status)
}

# CPU seconds so far, counting child processes such as the compiler.
cpu <- function() sum(proc.time()[c("user.self", "sys.self", "user.child", "sys.child")])

# Evaluates `expr` in the caller's frame and returns the CPU seconds it took.
cpu_of <- function(expr) {
  start <- cpu()
  force(expr)
  cpu() - start
}

# The large case puts its whole budget into one chain.
chain_count <- function(case) if (case$n > 1000) 1 else 4

# Draws kept per chain, which bounds memory and the time spent on diagnostics.
max_draws <- function(case) if (case$n > 1000) 1000 else if (case$n > 200) 2500 else 10000

# CPU seconds per iteration of `advance(iterations)`, from ever longer trial runs.
time_iteration <- function(advance) {
  iterations <- 10
  repeat {
    seconds <- cpu_of(advance(iterations))
    if (seconds > 1) return(seconds / iterations)
    iterations <- iterations * 3
  }
}

# Splits the budget into warm-up and thinned sampling. Samplers that mix within a few iterations
# would lose ESS to thinning, so with `thin = FALSE` the run is cut short instead.
plan_run <- function(case, seconds, per_iteration, thin = TRUE) {
  total <- max(100, floor(seconds / chain_count(case) / per_iteration))
  if (!thin) total <- min(total, ceiling(2 * max_draws(case) / 0.9))
  warmup <- ceiling(total * if (case$n > 1000) 0.25 else 0.1)
  every <- if (thin) ceiling((total - warmup) / max_draws(case)) else 1
  list(warmup = warmup, thin = every, draws = (total - warmup) %/% every)
}

# Every peer returns list(chains, plan, cpu, compile); a chain is a draws x case$variables matrix.

# ---- Stan ----------------------------------------------------------------------------------------

# Stan needs its run length in advance: `rate` is a rough count of iterations per CPU second.
# `centring` is the best of 0, 0.5 and 1 that gave no divergences in short trial runs; grid-bym takes
# that of oral-bym. The lower tree `depth` stops the early warm-up from using most of the budget.
STAN_SETTINGS <- read.table(header = TRUE, text = "
  peer           case           file          metric   depth  centring  warmup  rate
  stan           sids-car       car           diag_e   10     1         1000    1700
  stan-marginal  sids-car       car-marginal  dense_e  10     0         1000    4000
  stan           sids-bym       bym           diag_e   10     0         1000    2500
  stan           oral-bym       bym           diag_e   7      0.5       500     450
  stan           mcycle-spline  spline        diag_e   10     0.5       1000    15000
  stan           grid-bym       bym           diag_e   7      1         300     15
")

# Compiles a Stan file, or reuses the copy in the directory PEER_CACHE with its compile time.
compile_stan <- function(path) {
  cache <- Sys.getenv("PEER_CACHE")
  saved <- file.path(cache, paste0(tools::md5sum(path), ".rds"))
  if (nzchar(cache) && file.exists(saved)) return(readRDS(saved))
  # Debian's BH package is empty and relies on the system's Boost headers.
  boost <- if (!nzchar(system.file("include", package = "BH"))) "/usr/include"
  seconds <- cpu_of(model <- rstan::stan_model(path, boost_lib = boost, auto_write = FALSE))
  compiled <- list(model = model, seconds = seconds)
  if (nzchar(cache)) {
    dir.create(cache, showWarnings = FALSE, recursive = TRUE)
    saveRDS(compiled, saved)
  }
  compiled
}

run_stan <- function(case, seconds, peer = "stan") {
  settings <- STAN_SETTINGS[STAN_SETTINGS$peer == peer & STAN_SETTINGS$case == case$name, ]
  compiled <- compile_stan(file.path(HERE, "stan", paste0(settings$file, ".stan")))
  # rstan's closing diagnostics are slow, and repeated below.
  assignInNamespace("throw_sampler_warnings", function(object) NULL, "rstan")

  total <- max(100, floor(seconds * settings$rate / chain_count(case)))
  warmup <- min(settings$warmup, total %/% 2)
  plan <- list(warmup = warmup, thin = 1, draws = min(total - warmup, 2 * max_draws(case)))
  data <- c(Filter(Negate(is.character), case), centring = settings$centring)
  fit <- rstan::sampling(compiled$model, data, pars = c(case$scalars, "eta"), seed = SEED,
                         chains = chain_count(case), cores = 1, warmup = warmup,
                         iter = warmup + plan$draws, save_warmup = FALSE, refresh = 0,
                         control = list(metric = settings$metric, max_treedepth = settings$depth))
  note("divergences: %d; mean leapfrog steps: %.0f",
       rstan::get_num_divergent(fit), mean(rstan::get_num_leapfrog_per_iteration(fit)))
  draws <- as.array(fit)
  # Stan's own timer reads the process's CPU clock.
  list(chains = lapply(seq_len(ncol(draws)), function(i) draws[, i, case$variables]), plan = plan,
       cpu = sum(rstan::get_elapsed_time(fit)), compile = compiled$seconds)
}

# ---- JAGS ----------------------------------------------------------------------------------------

run_jags <- function(case, seconds) {
  rjags::load.module("glm", quiet = TRUE)
  data <- switch(case$model,
    car = case[c("n", "lambda", "y_rot", "x_rot", "back")],
    spline = case[c("n", "k", "y", "t", "z")],
    bym = c(case[c("n", "n_edges", "from", "to", "observed", "expected", "x")],
            list(edge_zero = numeric(case$n_edges), rank_zero = 0),
            if (!case$has_x) list(b1 = 0)))
  inits <- function(chain) {
    start <- switch(case$model,
      car = list(prec_y = exp(rnorm(1)), prec_car = exp(rnorm(1))),
      spline = list(prec_y = exp(rnorm(1, -6)), prec_u = exp(rnorm(1, -12))),
      bym = list(prec_u = exp(rnorm(1, 3, 0.5)), prec_v = exp(rnorm(1, 4, 0.5)),
                 field = rnorm(case$n, 0, 0.1), v = rnorm(case$n, 0, 0.1)))
    c(start, list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 100 * SEED + chain))
  }
  chains <- chain_count(case)
  compile <- cpu_of(
    model <- rjags::jags.model(file.path(HERE, "jags", paste0(case$model, ".bug")), data,
                               lapply(seq_len(chains), inits), chains, n.adapt = 0, quiet = TRUE))
  note("samplers: %s", toString(unique(names(rjags::list.samplers(model)))))

  # The trial runs double as the start of the warm-up, so they are counted.
  advance <- function(iterations) update(model, iterations, progress.bar = "none")
  used <- cpu_of({
    if (case$model == "bym") {
      plan <- plan_run(case, seconds, time_iteration(advance) / chains)
    } else {
      plan <- plan_run(case, seconds, cpu_of(advance(200)) / 200 / chains, thin = FALSE)
    }
    plan$warmup <- max(plan$warmup, model$iter() + 1)
    advance(plan$warmup - model$iter())
    rjags::adapt(model, 0, end.adaptation = TRUE)
    draws <- rjags::jags.samples(model, c(case$scalars, "eta"), plan$draws * plan$thin, plan$thin,
                                 progress.bar = "none")
  })
  one_chain <- function(i) {
    do.call(cbind, lapply(draws[c(case$scalars, "eta")], function(a) {
      t(matrix(unclass(a)[, , i], nrow = dim(a)[1]))
    }))
  }
  list(chains = lapply(seq_len(chains), one_chain), plan = plan, cpu = used, compile = compile)
}

# ---- NIMBLE --------------------------------------------------------------------------------------

nimble_inputs <- function(case) {
  switch(case$model,
    car = list(
      constants = c(case[c("n", "n_adj", "adj", "num", "expected", "x")], list(
        C = sqrt(case$expected[case$adj] / rep(case$expected, case$num)), M = 1 / case$expected,
        x_mean = weighted.mean(case$x, case$expected),
        phi_min = 1 / min(case$lambda), phi_max = 1 / max(case$lambda))),
      data = case["y"], monitors = c(case$scalars, "eta"),
      inits = function() list(eta = case$y, level = mean(case$y), b1 = 0, phi = 0,
                              prec_y = exp(rnorm(1)), prec_car = exp(rnorm(1)))),
    spline = list(
      constants = c(case[c("n", "k", "t_mean", "basis", "leak")], list(t_centred = case$line[, 2])),
      data = case["y"], monitors = c(case$scalars, "eta"),
      inits = function() list(level = 0, slope = 0, a = numeric(case$k),
                              prec_y = exp(rnorm(1, -6)), prec_u = exp(rnorm(1, -12)))),
    bym = list(
      constants = c(case[c("n", "n_adj", "adj", "num", "expected", "has_x")],
                    list(weights = rep(1, case$n_adj)),
                    if (case$has_x) list(x_centred = case$x - mean(case$x))),
      data = case["observed"], monitors = c(setdiff(case$scalars, "b0"), "eta", "field"),
      inits = function() c(list(field = rnorm(case$n, 0, 0.1), v_raw = rnorm(case$n),
                                prec_u = exp(rnorm(1, 3, 0.5)), prec_v = exp(rnorm(1, 4, 0.5))),
                           if (case$has_x) list(b1 = 0))))
}

run_nimble <- function(case, seconds) {
  suppressPackageStartupMessages(library(nimble))
  nimbleOptions(verbose = FALSE, MCMCprogressBar = FALSE)
  inputs <- nimble_inputs(case)
  code <- source(file.path(HERE, "nimble", paste0(case$model, ".R")))$value
  compile <- cpu_of({
    model <- nimbleModel(code, inputs$constants, inputs$data, inputs$inits(), calculate = FALSE)
    config <- configureMCMC(model, monitors = inputs$monitors, print = FALSE,
                            control = list(carUseConjugacy = case$model == "car"))
    if (case$model == "bym") config$replaceSamplers(target = "prec_v", type = "RW", log = TRUE)
    mcmc <- buildMCMC(config)
    compiled <- compileNimble(model, mcmc)
  })
  note("samplers: %s", toString(unique(vapply(config$getSamplers(), function(s) s$name, ""))))

  per_iteration <- time_iteration(function(iterations) compiled$mcmc$run(iterations, thin = 10))
  plan <- plan_run(case, seconds, per_iteration, thin = case$model != "spline")
  used <- 0
  one_chain <- function(i) {
    compiled$model$setInits(inputs$inits())
    compiled$model$calculate()
    used <<- used + cpu_of(compiled$mcmc$run(plan$warmup + plan$draws * plan$thin,
                                             nburnin = plan$warmup, thin = plan$thin))
    draws <- as.matrix(compiled$mcmc$mvSamples)
    if (case$model == "bym") {
      level <- rowMeans(draws[, startsWith(colnames(draws), "field")])
      draws <- cbind(draws, b0 = level - if (case$has_x) draws[, "b1"] * mean(case$x) else 0)
    }
    draws[, case$variables]
  }
  chains <- lapply(seq_len(chain_count(case)), one_chain)
  list(chains = chains, plan = plan, cpu = used, compile = compile)
}

# ---- CARBayes ------------------------------------------------------------------------------------

run_carbayes <- function(case, seconds) {
  w <- adjacency_matrix(case)
  areas <- as.data.frame(case[c("observed", "expected", "x")])
  formula <- reformulate(c(if (case$has_x) "x", "offset(log(expected))"), "observed")

  # One call does set-up, sampling and summaries. Its last step before the sampling loop and its
  # first step after it are traced, so that the loop alone is timed.
  clock <- new.env()
  stamp <- function(name) bquote(assign(.(name), .(cpu)(), .(clock)))
  package <- asNamespace("CARBayes")
  suppressMessages({
    trace("n.comp.nb", exit = stamp("start"), print = FALSE, where = package)
    trace("poisson.bymCARMCMC", exit = stamp("end"), print = FALSE, where = package)
  })
  fit <- function(warmup, draws, thin) {
    begin <- cpu()
    result <- CARBayes::S.CARbym(formula, family = "poisson", data = areas, W = w,
                                 burnin = warmup, n.sample = warmup + draws * thin, thin = thin,
                                 prior.var.beta = rep(1e5, 1 + case$has_x), prior.tau2 = c(1, 0.01),
                                 prior.sigma2 = c(1, 0.01), verbose = FALSE)
    list(samples = result$samples, setup = clock$start - begin, loop = clock$end - clock$start)
  }

  trial_draws <- 20
  trial_thin <- ceiling(5e4 / case$n)
  trial <- fit(0, trial_draws, trial_thin)
  plan <- plan_run(case, seconds, trial$loop / (trial_draws * trial_thin))
  fits <- lapply(seq_len(chain_count(case)), function(i) fit(plan$warmup, plan$draws, plan$thin))
  one_chain <- function(f) {
    s <- lapply(f$samples[c("tau2", "sigma2", "beta", "fitted")], as.matrix)
    cbind(sqrt(s$tau2), sqrt(s$sigma2), s$beta, sweep(log(s$fitted), 2, log(case$expected)))
  }
  list(chains = lapply(fits, one_chain), plan = plan,
       cpu = sum(vapply(fits, function(f) f$loop, 0)), compile = fits[[1]]$setup)
}

# ---- Driver --------------------------------------------------------------------------------------

PEERS <- list(
  "stan" = list(package = "rstan", cases = CASES, run = run_stan),
  "stan-marginal" = list(package = "rstan", cases = "sids-car",
                         run = function(case, seconds) run_stan(case, seconds, "stan-marginal")),
  "jags" = list(package = "rjags", cases = CASES, run = run_jags),
  "nimble" = list(package = "nimble", cases = CASES, run = run_nimble),
  "openbugs" = list(cases = CASES, run = run_openbugs),
  "carbayes" = list(package = "CARBayes", cases = grep("bym", CASES, value = TRUE),
                    run = run_carbayes))

diagnose <- function(chains, variables) {
  rows <- lapply(seq_along(variables), function(j) {
    x <- vapply(chains, function(chain) as.numeric(chain[, j]), numeric(nrow(chains[[1]])))
    c(mean = mean(x), sd = sd(x), ess = posterior::ess_bulk(x), rhat = posterior::rhat(x))
  })
  data.frame(variable = variables, do.call(rbind, rows))
}

# A fast sampler of the wrong posterior is no yardstick: says how far the run is from the reference.
compare_with_reference <- function(case, found) {
  path <- file.path(HERE, "..", "..", "tests", "reference", paste0(case$name, ".csv"))
  if (!file.exists(path)) return(invisible())
  reference <- read.csv(path)  # its rows are in the order of case$variables
  error <- found$mean - reference$mean
  z <- error / sqrt(found$sd^2 / found$ess + reference$mcse_mean^2)
  worst <- which.max(abs(z))
  note("against the reference: largest |z| of a mean %.1f (%s, %+.3f sd); sd ratios %.3f to %.3f",
       abs(z[worst]), found$variable[worst], error[worst] / reference$sd[worst],
       min(found$sd / reference$sd), max(found$sd / reference$sd))
}

main <- function(args) {
  if (!length(args) %in% 2:3 || !args[1] %in% names(PEERS) || !args[2] %in% CASES) {
    fail(2, "usage: Rscript run.R PEER CASE [seconds]\n  PEER: %s\n  CASE: %s",
         toString(names(PEERS)), toString(CASES))
  }
  seconds <- if (args[2] == "grid-bym") 150 else 60
  if (length(args) == 3) seconds <- suppressWarnings(as.numeric(args[3]))
  if (!is.finite(seconds) || seconds <= 0) fail(2, "seconds must be a positive number")
  peer <- PEERS[[args[1]]]
  if (!args[2] %in% peer$cases) fail(3, "%s has no model for %s", args[1], args[2])
  for (package in c("posterior", peer$package)) {
    if (!suppressMessages(requireNamespace(package, quietly = TRUE))) {
      fail(3, "the R package %s is not installed", package)
    }
  }

  set.seed(SEED)
  case <- load_case(args[2], file.path(HERE, "..", "..", "examples"))
  sink(stderr())  # whatever the peer prints stays off standard output
  run <- peer$run(case, seconds)
  sink()

  found <- diagnose(run$chains, case$variables)
  note("%d chain(s): %d warm-up iterations, then %d draws, thinned by %d",
       length(run$chains), run$plan$warmup, run$plan$draws, run$plan$thin)
  scalars <- found[seq_along(case$scalars), ]
  note("%s", paste(sprintf("%s %.4g (sd %.3g, ESS %.0f)", scalars$variable, scalars$mean,
                           scalars$sd, scalars$ess), collapse = "; "))
  compare_with_reference(case, found)

  found$ess[is.na(found$ess)] <- 0  # a variable that never moved
  slowest <- which.min(found$ess)
  cat(sprintf("%s,%s,%.2f,%.0f,%s,%.4g,%.3f,%.1f\n", args[1], case$name, run$cpu,
              found$ess[slowest], found$variable[slowest], found$ess[slowest] / run$cpu,
              max(found$rhat), run$compile))
}

if (sys.nframe() == 0) main(commandArgs(trailingOnly = TRUE))
