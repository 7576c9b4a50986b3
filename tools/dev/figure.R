# Draws the README's picture: one scale matrix under three distributions.
library(scalemix)

sigma <- matrix(c(1, 0.6, 0.6, 1), 2)
panels <- list(
  "Normal" = list(mixing = mix_normal()),
  "Skew t" = list(mixing = mix_t(5), skew = c(-0.5, -0.2)),
  "Non-central t, truncated" = list(mixing = mix_t(4), ncp = c(0.8, 0), lower = c(-1, -1.5))
)
axis <- seq(-5.5, 5.5, length.out = 221)
grid <- as.matrix(expand.grid(axis, axis))

set.seed(1)
png("man/figures/README-laws.png", 1200, 400, res = 160)
par(mfrow = c(1, 3), mar = c(0.4, 0.4, 2, 0.4), font.main = 1)
for (title in names(panels)) {
  model <- c(panels[[title]], list(sigma = sigma))
  plot(
    do.call(rscalemix, c(900, model)),
    xlim = c(-5, 5), ylim = c(-4.5, 4.5), asp = 1, axes = FALSE, main = title,
    pch = 16, cex = 0.45, col = "#56B4E9"
  )
  density <- matrix(do.call(dscalemix, c(list(grid), model)), length(axis))
  levels <- c(0.1, 0.03, 0.006, 0.001)
  contour(axis, axis, density, levels = levels, drawlabels = FALSE, add = TRUE, col = "#003B5C")
  box(col = "grey80")
}
invisible(dev.off())
