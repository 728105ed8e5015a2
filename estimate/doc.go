// Package estimate fits a dynamic discrete choice model with logit shocks to a
// sample and its segments.
//
// [Fit] maximises the likelihood of the choices by the nested fixed point
// method (Rust, 1987), by nested pseudo-likelihood (Aguirregabiria and Mira,
// 2002) or in two steps (Hotz and Miller, 1993), and gives standard errors and
// diagnostics. With Deep PQR (Geng and others, 2020) it learns the rewards with
// networks instead. The package does no I/O, and its results do not depend on
// the number of cores.
package estimate
