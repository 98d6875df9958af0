# Rscript mixed_clmm.R FILE FORMULA: prints the log-likelihood, the fixed estimates and their standard errors.
arguments <- commandArgs(trailingOnly = TRUE)
data <- data.table::fread(arguments[1], stringsAsFactors = TRUE)
data$y <- ordered(data$y)
fit <- ordinal::clmm(as.formula(arguments[2]), data = data)
writeLines(format(c(logLik(fit), coef(summary(fit))[, c("Estimate", "Std. Error")]), digits = 12))
