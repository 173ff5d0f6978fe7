# Run in this folder, it writes the two vinecopula_ files. They were made with VineCopula 2.6.1.
library(VineCopula)
set.seed(1)
members <- rbind(
  c(1, -0.4, 0), c(2, 0.5, 4), c(5, -3, 0), c(3, 1.5, 0), c(4, 1.6, 0), c(6, 1.8, 0), c(7, 0.5, 1.4),
  c(8, 1.3, 1.2), c(9, 1.5, 0.7), c(10, 3, 0.7), c(104, 2.5, 0.4), c(204, 2, 0.6)
)
turned <- function(m, step) {
  sign <- if (step > 1) -1 else 1
  c(m[1] + 10 * step, sign * m[2], if (m[1] > 100) m[3] else sign * m[3])
}
for (step in 1:3) members <- rbind(members, t(apply(members[4:12, ], 1, turned, step)))

# Ten variables have room for every code, and six edges of independence.
d <- 10
rows <- rbind(members, matrix(0, 6, 3))[sample(45), ]
filled <- function(j) replace(matrix(0, d, d), lower.tri(diag(d)), rows[, j])
names <- c("a \"b\"", "par = structure(c(1)", "back\\slash", "Z\u00fcrich", letters[5:10])
vine <- RVineMatrix(RVineMatrixSample(d)[[1]], filled(1), filled(2), filled(3), names)
dput(vine, "vinecopula_vine.txt")
u <- round(RVineSim(6, vine), 6)
values <- cbind(unname(u), logpdf = log(RVinePDF(u, vine)))
write.table(values, "vinecopula_densities.csv", sep = ",", row.names = FALSE, col.names = FALSE)
