require_that <- function(condition, ...) if (!isTRUE(condition)) stop(..., call. = FALSE)

is_plain <- function(x) if (is.data.frame(x)) all(vapply(x, is_plain, NA)) else
  (is.numeric(x) || is.logical(x)) && !inherits(x, c("integer64", "difftime", "haven_labelled_spss"))

# The values as finite doubles, since R's integers overflow. They are zero where they are not seen.
numbers <- function(values, name, n, axes = 1, seen = 1) {
  if (isS4(values)) values <- as.matrix(values)
  require_that(is_plain(values) && (axes == 2 || length(values) == NROW(values)), name, " must hold plain numbers")
  values <- if (axes == 2) as.matrix(values) else c(unclass(values))
  require_that(NROW(values) >= 2 && all(NROW(values) == n), name, " needs a row for each unit")
  values[seen == 0] <- 0
  require_that(all(is.finite(values)), name, " must hold numbers, with no NA, NaN or infinity")
  unname(values + 0)
}

number <- function(value) {
  require_that(length(value) == 1 && is_plain(value) && is.finite(value), "a symbol must be one finite number")
  unname(value + 0)
}

square <- function(values, name, n) {
  is_reordered <- setequal(rownames(values), colnames(values)) && any(rownames(values) != colnames(values))
  require_that(!is_reordered, name, " must have its columns in the order of its rows")
  A <- numbers(values, name, n, 2)
  require_that(nrow(A) == ncol(A), name, " must have a row and a column for each unit")
  A
}

is_symmetric <- function(A) max(abs(A - t(A))) <= 1e-12 * max(abs(A))

is_hollow <- function(A) max(abs(diag(A))) <= 1e-12 * max(abs(A))

is_chance <- function(values) all(values >= 0 & values <= 1)

# Whether the shares of the units, or of their groups, add up to 1 in each pool.
adds_to_one <- function(shares, things, pools) {
  each <- shares / if (is.null(things)) 1 else tabulate(things)[things]
  all(abs((if (is.null(pools)) sum(each) else rowsum(each, pools)) - 1) < 1e-8)
}

has_diagonal <- function(joint, chances) all(abs(diag(joint) - chances) <= 1e-9)

# Frechet's bounds on each pair, and a variance of the sample's size that is not negative.
is_joint <- function(joint, chances) {
  least <- pmax(outer(chances, chances, "+") - 1, 0) - 1e-9
  is_bounded <- least <= joint & joint <= outer(chances, chances, pmin) + 1e-9
  all(is_bounded) && sum(joint) >= (1 - 1e-6) * sum(chances)^2
}

has_pairs <- function(joint, weights) !any(joint <= 0 & (if (is.null(weights)) TRUE else weights != 0))

one_over <- function(A) ifelse(A != 0, 1 / A, 0)

# Whether y is orthogonal to X, and has these totals zero.
is_residual <- function(y, X, totals) sum(c(y %*% X, totals)^2) <= 1e-16 * length(y) * sum(y^2)

# The number of units: as given, from any array, or from the sizes of all the arms.
count_units <- function(n, m, ...) {
  found <- c(n, vapply(Filter(length, list(...)), NROW, 0), if (length(m) > 1) sum(unlist(m)))
  valid <- length(unique(found)) == 1 && found[1] %% 1 == 0 && found[1] >= 2
  require_that(valid, "give one number of units, of at least 2: by X, or as n")
  unname(found[1] + 0)
}

# The group of each unit as a number from 1 on, and the label of each group.
groups <- function(labels, name, n) {
  valid <- is.atomic(labels) && length(labels) >= 2 && all(length(labels) == n) && !anyNA(labels)
  require_that(valid, name, " must have a label for each unit")
  list(match(c(labels), unique(c(labels))), unique(c(labels)))
}

# The value that all the units of each group have.
shared <- function(values, codes, name) {
  of_groups <- values[match(seq_len(max(codes)), codes)]
  require_that(all(of_groups[codes] == values), name, " must be the same throughout each group")
  of_groups
}

# Each unit's arm, or how often it was drawn.
arms <- function(assignment, name, n, count) {
  values <- numbers(assignment, name, n)
  valid <- all(values %% 1 == 0 & values >= 0 & values < count)
  require_that(valid, name, " must hold whole numbers from 0 to ", count - 1)
  values
}

by_arm <- function(m) if (length(m) < 2 || is.null(names(m))) m else
  unlist(m)[match(seq_along(m) - 1, sub("FALSE", "0", sub("TRUE", "1", names(m))))]

# The sizes of the arms from 1 on. m is that of arm 1 out of two, or those of all.
arm_sizes <- function(m, n, least) {
  sizes <- if (length(m) == 1) c(n - m, m) else by_arm(m) + 0
  valid <- is_plain(m) && length(sizes) == length(least) && all(sizes %% 1 == 0 & sizes >= least)
  require_that(valid && sum(sizes) == n, "m must split ", n, " into whole arms 0, 1, ..., and fill those needed")
  unname(c(sizes)[-1])
}

# The number of draws with replacement, which can pass n.
draw_count <- function(m, n, least) {
  valid <- length(m) == 1 && m %% 1 == 0 && m >= least[2]
  require_that(valid, "the number of draws must be whole, and at least ", least[2])
  unname(m + 0)
}

# What m gives for each label. A number is found by its value, or else as R spells it.
for_labels <- function(m, labels) {
  if (length(dim(m)) == 2) m <- asplit(as.matrix(m), 1)
  if (is.null(names(m))) return(rep(list(m), length(labels)))
  places <- match(as.character(labels), names(m))
  exact <- if (is.numeric(labels)) match(labels, suppressWarnings(as.numeric(names(m))))
  places[!is.na(exact)] <- exact[!is.na(exact)]
  require_that(!anyDuplicated(places, NA), "two labels are spelled alike: make them text")
  as.list(m)[places]
}

# The sizes of each arm by group. m has the labels as its names, or holds for every group.
by_label <- function(read, m, labels, counts, least) {
  own <- for_labels(m, labels)
  valid <- all(lengths(own) > 0) && (is.null(names(m)) || length(m) == length(labels))
  require_that(valid, "the sizes must be given for each group, and for no other")
  sizes <- rbind(mapply(read, unname(own), counts, MoreArgs = list(least)))
  lapply(seq_len(nrow(sizes)), function(arm) sizes[arm, ])
}

# In a group where nothing was drawn, the sizes are those that m gives, or else unknown.
with_undrawn <- function(counted, m, labels) {
  own <- for_labels(m, labels)
  undrawn <- which(Reduce(`+`, counted) == 0)
  lapply(seq_along(counted), function(arm) {
    given <- function(x) if (length(x)) by_arm(x)[[length(x) - length(counted) + arm]] + 0 else NA_real_
    replace(counted[[arm]], undrawn, vapply(own[undrawn], given, 0))
  })
}

# The pool of one draw. If no other needs one, it needs no name.
pool_of <- function(pool, draw, is_alone) {
  require_that(is_alone || draw %in% names(pool), "pool must map each draw to its own, and lacks ", draw)
  if (draw %in% names(pool)) pool[[draw]] else pool
}

# In each group: from one number, a value in each row, or a value named by each label.
pool_sizes <- function(pool, codes, labels, drawn) {
  if (!is.null(names(pool)) && length(pool) != length(codes) && length(labels) > 1) {
    pool <- unlist(for_labels(pool, labels))[codes]
  }
  valid <- is_plain(pool) && length(pool) %in% c(1, length(codes)) && all(pool %% 1 == 0)
  require_that(valid, "pool must be a whole number, or have one for each row or each group")
  column <- rep_len(as.double(pool), length(codes))
  sizes <- column[match(seq_along(labels), codes)]
  require_that(all(sizes[codes] == column), "the pool varies within its group")
  require_that(all(sizes >= drawn), "the pool is smaller than its sample")
  sizes
}
