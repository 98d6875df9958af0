# Rscript clm.R FILE RESPONSE [COVARIATE ...]: prints the maximum likelihood estimates, one to a line.
arguments <- commandArgs(trailingOnly = TRUE)
data <- data.table::fread(arguments[1], stringsAsFactors = TRUE)
data[[arguments[2]]] <- ordered(data[[arguments[2]]])
terms <- if (length(arguments) > 2) arguments[-(1:2)] else "."
fit <- ordinal::clm(reformulate(terms, arguments[2]), data = data)
writeLines(format(coef(summary(fit))[, "Estimate"], digits = 12))
