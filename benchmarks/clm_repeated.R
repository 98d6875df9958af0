# Rscript clm_repeated.R simulate ADMIT_FILE, or enumerate: prints the mean seconds of one clm.fit.
# Only the fits are timed: neither R's start nor the making of the data.
arguments <- commandArgs(trailingOnly = TRUE)
set.seed(1)
if (arguments[1] == "simulate") {
  data <- read.csv(arguments[2])
  x <- cbind("(Intercept)" = 1, scale(data[2:3]), as.matrix(data[4:6]))
  truth <- ordinal::clm.fit(factor(data$score), x)
  draw <- function() factor(findInterval(x[, -1] %*% truth$beta + rlogis(nrow(x)), truth$alpha))
  problems <- replicate(1000, list(y = draw(), X = x), simplify = FALSE)
} else {
  # Each row is equally likely to be any of the ways to put 10 observations in 4 categories.
  row <- function() diff(c(0, sort(sample(13, 3)), 14)) - 1
  table <- function() {
    counts <- c(row(), row())
    x <- cbind("(Intercept)" = 1, x = rep(c(-0.5, 0.5), each = 4))
    list(y = factor(rep(1:4, 2)[counts > 0]), X = x[counts > 0, ], weights = counts[counts > 0])
  }
  problems <- replicate(1000, table(), simplify = FALSE)
}
invisible(loadNamespace("ordinal"))
seconds <- system.time(for (problem in problems) try(suppressWarnings(do.call(ordinal::clm.fit, problem)), TRUE))
writeLines(format(seconds[["elapsed"]] / length(problems)))
