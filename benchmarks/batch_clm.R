# Rscript batch_clm.R FILE: a loop over clm on one core, by the groups g or over the candidates s1, s2 and so on.
data.table::setDTthreads(1)
data <- data.table::fread(commandArgs(trailingOnly = TRUE), data.table = FALSE)
data$y <- factor(data$y)
table_of <- function(formula, rows) coef(summary(ordinal::clm(formula, data = rows)))
if ("g" %in% names(data)) {
  tables <- lapply(split(data, data$g), function(rows) table_of(y ~ x1 + x2 + x3, rows))
} else {
  tables <- lapply(data[-(1:4)], function(s) table_of(y ~ x1 + x2 + x3 + s, cbind(data[1:4], s = s)))
}
write.csv(do.call(rbind, tables))
